"""Turns OpenQASM and Qiskit circuits into Clifford+T+Toffoli programs."""
