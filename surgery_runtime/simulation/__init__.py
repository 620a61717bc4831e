"""Runs schedules on Stim through the streaming decoder, and counts what goes wrong."""

from surgery_runtime.simulation.experiment import Simulation, simulate

__all__ = ["Simulation", "simulate"]
