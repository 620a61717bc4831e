"""Re-exports `surgery_runtime.vendors.job_record`."""

from surgery_runtime.vendors.job_record import *  # noqa: F403
