"""Schedules in other formats: Stim with noise, CSV, and Qiskit's."""
