"""Loops outside the engine that Numba compiles. Without it they run as they are."""
