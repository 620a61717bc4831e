"""Logical programs, the Clifford frame and the protocols that run on patches."""
