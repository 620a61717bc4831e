"""Rewrites Pauli channels as exactly equal products of errors that Stim samples much faster.

Stim draws each case of a `PAULI_CHANNEL` apart, target by target, which under biased noise takes
far longer than decoding does.
"""

from __future__ import annotations

import re
from functools import lru_cache
from itertools import product

import numpy as np

_CHANNEL = re.compile(r"^[ \t]*PAULI_CHANNEL_[12]\(([^)]*)\)([ \d]*)$", re.MULTILINE)
_COMMUTES = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
_ROUNDING = 1e-12
"""Relative to a channel's total probability, what the transform's own rounding can leave."""


def with_independent_errors(text: str) -> str:
    """Stim text with the same distribution. A channel that has no such product is kept."""
    return _CHANNEL.sub(_rewrite, text)


def _rewrite(channel: re.Match[str]) -> str:
    factors = _factors(channel[1])
    if factors is None:
        return channel[0]
    width, depolarizing, errors = factors
    targets = channel[2].split()
    lines = [f"DEPOLARIZE{width}({depolarizing!r}){channel[2]}"] if depolarizing else []
    for paulis, probability in errors:
        if "I" not in paulis and width == 2:
            pairs = zip(targets[::2], targets[1::2], strict=True)
            lines += (f"E({probability!r}) {paulis[0]}{a} {paulis[1]}{b}" for a, b in pairs)
        else:
            pauli = paulis.strip("I")
            qubits = " ".join(targets[paulis.index(pauli) :: width])
            lines.append(f"{pauli}_ERROR({probability!r}) {qubits}")
    return "\n".join(lines)


@lru_cache(maxsize=4096)
def _factors(arguments: str) -> tuple[int, float, list[tuple[str, float]]] | None:
    """The qubits a target, the depolarizing part, and the independent errors beyond it.

    An independent error of probability q scales each Pauli that it anticommutes with by 1 - 2q.
    The logarithms of those factors add, so a Walsh-Hadamard transform separates them.
    """
    cases = np.array([0, *map(float, arguments.split(","))])
    width = 1 if len(cases) == 4 else 2
    signs = _COMMUTES if width == 1 else np.kron(_COMMUTES, _COMMUTES)
    shrinking = (signs - 1) @ cases
    if shrinking.min() <= -1:
        return None
    strengths = (2 / len(cases) * signs @ np.log1p(shrinking))[1:]
    noise = _ROUNDING * cases.sum()
    if strengths.min() < -noise:
        return None
    common = strengths.min() if strengths.min() > noise else 0.0
    depolarizing = (1 / len(cases) - 1) * np.expm1(-common * len(cases) / 2)
    names = map("".join, list(product("IXYZ", repeat=width))[1:])
    rest = zip(names, (strengths - common).tolist(), strict=True)
    errors = [(name, float(-np.expm1(-left) / 2)) for name, left in rest if left > noise]
    return width, float(depolarizing), errors
