"""Loops that Numba compiles. They also run, slowly, as plain Python."""
