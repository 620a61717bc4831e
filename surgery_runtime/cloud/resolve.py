"""Re-exports `surgery_runtime.vendors.resolve`."""

from surgery_runtime.vendors.resolve import *  # noqa: F403
