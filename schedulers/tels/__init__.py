"""Temporally encoded lattice surgery: measurement codes, strategies and the choice of both."""

from schedulers.tels.code import MeasurementCode
from schedulers.tels.optimiser import Target, best_plan

__all__ = ["MeasurementCode", "Target", "best_plan"]
