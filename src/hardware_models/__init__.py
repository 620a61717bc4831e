"""Descriptions of chips: qubits, couplers, timing and noise."""
