"""Another name for `surgery_runtime.vendors.ibm.jobs`."""

import sys

from surgery_runtime.vendors.ibm import jobs
from surgery_runtime.vendors.ibm.jobs import *  # noqa: F403

# One module under both names, so that a stand-in for the service set on either takes effect.
sys.modules[__name__] = jobs
