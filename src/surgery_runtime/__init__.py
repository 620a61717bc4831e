"""Simulation, decoding, control, export and analysis of lattice-surgery schedules."""

from surgery_runtime.export.stim_circuit import to_stim

__all__ = ["to_stim"]
