"""Another name for `surgery_runtime.vendors.ibm.backends`."""

import sys

from surgery_runtime.vendors.ibm import backends
from surgery_runtime.vendors.ibm.backends import *  # noqa: F403

# One module under both names, so that a stand-in for the service set on either takes effect.
sys.modules[__name__] = backends
