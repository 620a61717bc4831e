"""Temporally encoded lattice surgery: measurement codes, strategies and the choice of both."""

from schedulers.tels.code import MeasurementCode
from schedulers.tels.failure_fits import MEASURED_FITS, PAPER_FITS
from schedulers.tels.optimiser import Target, best_plan

__all__ = ["MEASURED_FITS", "PAPER_FITS", "MeasurementCode", "Target", "best_plan"]
