"""Re-exports `surgery_runtime.vendors.ibm.device_circuit`."""

from surgery_runtime.vendors.ibm.device_circuit import *  # noqa: F403
