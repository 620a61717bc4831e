"""The paper's four failure-rate forms, fitted to a sweep."""

from surgery_runtime.analysis.fits.fitting import SweepFit, fit_sweep
from surgery_runtime.analysis.fits.plot import save_plot
from surgery_runtime.analysis.fits.storage import load_fits, save_fits

__all__ = ["SweepFit", "fit_sweep", "load_fits", "save_fits", "save_plot"]
