"""Stim's native operations in the gates that Qiskit devices have: rz, sx and x."""

from __future__ import annotations

from functools import cache
from itertools import product
from typing import NamedTuple

import stim

_QUARTER_TURNS = {0: "I", 1: "S", -1: "S_DAG", 2: "Z"}
_PULSES = {None: "I", "sx": "SQRT_X", "x": "X"}
_DIRECT = {"R": "reset", "M": "measure", "CX": "cx", "CZ": "cz"}


class NativeGate(NamedTuple):
    name: str
    quarter_turns: int = 0
    """The angle of an rz, in units of π/2."""


@cache
def native_gates(gate: str) -> tuple[NativeGate, ...]:
    """The shortest sequence that equals `gate` up to a global phase."""
    if gate in _DIRECT:
        return (NativeGate(_DIRECT[gate]),)
    if gate == "RX":
        return native_gates("R") + native_gates("H")
    if gate == "MX":
        return native_gates("H") + native_gates("M") + native_gates("H")
    named = stim.Tableau.from_named_gate
    forms = []
    for before, pulse, after in product(_QUARTER_TURNS, _PULSES, _QUARTER_TURNS):
        tableau = named(_QUARTER_TURNS[before]).then(named(_PULSES[pulse]))
        if tableau.then(named(_QUARTER_TURNS[after])) == named(gate):
            form = [NativeGate("rz", before)] if before else []
            form += [NativeGate(pulse)] if pulse else []
            form += [NativeGate("rz", after)] if after else []
            forms.append(tuple(form))
    return min(forms, key=len)


@cache
def is_virtual(gate: str) -> bool:
    """Whether `gate` is a change of phase in the controller, and so takes no time."""
    return all(native.name == "rz" for native in native_gates(gate))
