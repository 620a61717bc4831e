"""One-qubit gates as Clifford and T gates: exactly where possible, else by Qiskit's gridsynth."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

from qiskit.synthesis import OneQubitEulerDecomposer, gridsynth_rz

_EIGHTH_TURNS = ((), ("T",), ("S",), ("S", "T"), ("Z",), ("Z", "T"), ("S_DAG",), ("T_DAG",))
_ROUNDING = 1e-12
"""Angles this close count as equal."""


class Synthesis(NamedTuple):
    gates: tuple[str, ...]
    """In time order: T, T_DAG and Stim's Clifford gates."""
    approximated: int
    """How many Z rotations were approximated, each to the given precision."""


def synthesise(matrix: Any, precision: float) -> Synthesis:
    """A 2x2 unitary up to its phase, as at most three Z rotations."""
    theta, phi, lam = OneQubitEulerDecomposer("ZYZ").angles(matrix)
    # At the poles only the sum or difference of the outer angles is defined.
    if abs(theta) < _ROUNDING:
        return _z_rotation(phi + lam, precision)
    if abs(theta - math.pi) < _ROUNDING:
        rotation = _z_rotation(phi - lam, precision)
        return rotation._replace(gates=("Y", *rotation.gates))
    first, middle, last = (_z_rotation(angle, precision) for angle in (lam, theta, phi))
    return Synthesis(
        (*first.gates, "H_YZ", *middle.gates, "H_YZ", *last.gates),
        first.approximated + middle.approximated + last.approximated,
    )


@lru_cache(maxsize=4096)
def _z_rotation(angle: float, precision: float) -> Synthesis:
    eighths = round(angle / (math.pi / 4))
    error = abs(angle - eighths * math.pi / 4) / 2
    if error <= precision:
        return Synthesis(_EIGHTH_TURNS[eighths % 8], int(error > _ROUNDING))
    names = (item.name.upper().replace("DG", "_DAG") for item in gridsynth_rz(angle, precision))
    return Synthesis(tuple(names), 1)
