"""Simulation, decoding, control, export and analysis of lattice-surgery schedules."""
