"""Re-exports `surgery_runtime.vendors.report`."""

from surgery_runtime.vendors.report import *  # noqa: F403
