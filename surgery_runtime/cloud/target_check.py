"""Re-exports `surgery_runtime.vendors.ibm.target_check`."""

from surgery_runtime.vendors.ibm.target_check import *  # noqa: F403
