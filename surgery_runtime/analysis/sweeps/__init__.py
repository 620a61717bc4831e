"""Failure counts of a program over a grid of noise and distances, in sinter's CSV."""

from surgery_runtime.analysis.sweeps.collect import Limits
from surgery_runtime.analysis.sweeps.grid import Point, grid
from surgery_runtime.analysis.sweeps.results import read_results
from surgery_runtime.analysis.sweeps.sweep import sweep

__all__ = ["Limits", "Point", "grid", "read_results", "sweep"]
