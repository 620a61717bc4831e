"""Runs schedules on Stim through the streaming decoder, and counts what goes wrong."""

from surgery_runtime.simulation.experiment import Simulation, simulate
from surgery_runtime.simulation.readout import sample_readouts

__all__ = ["Simulation", "sample_readouts", "simulate"]
