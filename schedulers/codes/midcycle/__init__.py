"""The code that data qubits and ancillas hold together halfway through a round.

Its checks are the squares of the coupler graph, so it can be cut to fit a chip that lacks qubits or
couplers. docs/defects.md gives the method.
"""
