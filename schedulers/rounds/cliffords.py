"""Arithmetic on one-qubit Clifford gates, by Stim's names."""

from __future__ import annotations

from functools import cache

import stim

from schedulers.schedule.round import ONE_QUBIT_GATES

_EXCHANGES = {"XZ": "H", "ZX": "H", "YZ": "H_YZ", "ZY": "H_YZ", "XY": "H_XY", "YX": "H_XY"}


def exchange(first: str, second: str) -> str:
    """The self-inverse gate that exchanges two Paulis, signs kept."""
    return _EXCHANGES.get(first + second, "I")


@cache
def then(first: str, second: str) -> str:
    """The gate that does `first` and then `second`."""
    both = stim.Tableau.from_named_gate(first).then(stim.Tableau.from_named_gate(second))
    return next(g for g in ("I", *ONE_QUBIT_GATES) if stim.Tableau.from_named_gate(g) == both)


@cache
def pulled_back(pauli: str, gate: str) -> str:
    """The Pauli, up to sign, that `gate` turns into `pauli`."""
    return "IXYZ"[stim.Tableau.from_named_gate(gate).inverse()(stim.PauliString(pauli))[0]]
