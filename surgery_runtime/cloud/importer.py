"""Re-exports `surgery_runtime.vendors.ibm.importer`."""

from surgery_runtime.vendors.ibm.importer import *  # noqa: F403
