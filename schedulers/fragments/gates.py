"""The native gates, by Stim's names where it has them, and arithmetic on those of one qubit."""

from __future__ import annotations

from functools import cache

import numpy as np
import stim
from numpy.typing import NDArray

RESETS = ("R", "RX")
MEASUREMENTS = ("M", "MX")
TWO_QUBIT_GATES = ("CX", "CZ")
ONE_QUBIT_GATES = (
    *("X", "Y", "Z", "H", "H_XY", "H_YZ", "H_NXY", "H_NXZ", "H_NYZ"),
    *("S", "S_DAG", "SQRT_X", "SQRT_X_DAG", "SQRT_Y", "SQRT_Y_DAG"),
    *("C_XYZ", "C_ZYX", "C_NXYZ", "C_XNYZ", "C_XYNZ", "C_NZYX", "C_ZNYX", "C_ZYNX"),
)
NON_CLIFFORD_GATES = ("T", "T_DAG")
GATES = RESETS + MEASUREMENTS + TWO_QUBIT_GATES + ONE_QUBIT_GATES + NON_CLIFFORD_GATES
"""Arrays hold a gate as its position here, its code. Schedule files rest on this order."""
IDENTITY = len(GATES)
"""The code for no gate at all."""

PAULIS = "IXYZ"
"""Arrays hold a Pauli as its position here. The XOR of two codes is their product's."""

_EXCHANGES = {"XZ": "H", "ZX": "H", "YZ": "H_YZ", "ZY": "H_YZ", "XY": "H_XY", "YX": "H_XY"}


def code_of(gate: str) -> int:
    return IDENTITY if gate == "I" else GATES.index(gate)


def exchange(first: str, second: str) -> str:
    """The self-inverse gate that exchanges two Paulis, signs kept."""
    return _EXCHANGES.get(first + second, "I")


def then(first: str, second: str) -> str:
    """The one-qubit gate that does `first` and then `second`."""
    return (*GATES, "I")[int(compositions()[code_of(first), code_of(second)])]


@cache
def compositions() -> NDArray[np.uint8]:
    """`then` as a table of codes."""
    tableaus = {code_of(g): stim.Tableau.from_named_gate(g) for g in ("I", *ONE_QUBIT_GATES)}
    codes = {str(tableau): code for code, tableau in tableaus.items()}
    table = np.zeros((IDENTITY + 1, IDENTITY + 1), np.uint8)
    for first, before in tableaus.items():
        for second, after in tableaus.items():
            table[first, second] = codes[str(before.then(after))]
    return table
