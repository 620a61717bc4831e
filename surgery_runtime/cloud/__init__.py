"""Released import paths. The code is in `surgery_runtime.vendors`."""
