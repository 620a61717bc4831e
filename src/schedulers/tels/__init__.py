"""Temporally encoded lattice surgery: measurement codes, strategies and the choice of both."""
