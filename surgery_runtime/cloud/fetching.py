"""Re-exports `surgery_runtime.vendors.fetching`."""

from surgery_runtime.vendors.fetching import *  # noqa: F403
