"""Rewrites Pauli channels as exactly equal products of errors that Stim samples much faster.

Stim draws each case of a `PAULI_CHANNEL` apart, target by target, which under biased noise takes
far longer than decoding does.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import product

import numpy as np

from hardware_models.channels import PauliChannel
from surgery_runtime.export.noise import channel_line, targets_text

_COMMUTES = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
_ROUNDING = 1e-12
"""Relative to a channel's total probability, what the transform's own rounding can leave."""


def independent_errors(channel: PauliChannel, targets: list[int]) -> str:
    """Stim text with the channel's distribution. A channel that has no such product is kept."""
    factors = _factors(channel.probabilities) if channel.form == "general" else None
    if factors is None:
        return channel_line(channel, targets)
    width, depolarizing, errors = factors
    lines = [channel_line(PauliChannel.depolarizing(depolarizing, width), targets)] * bool(
        depolarizing
    )
    for paulis, probability in errors:
        if "I" not in paulis and width == 2:
            pairs = zip(targets[::2], targets[1::2], strict=True)
            lines += (f"E({probability!r}) {paulis[0]}{a} {paulis[1]}{b}\n" for a, b in pairs)
        else:
            pauli = paulis.strip("I")
            qubits = targets_text(targets[paulis.index(pauli) :: width])
            lines.append(f"{pauli}_ERROR({probability!r}) {qubits}\n")
    return "".join(lines)


@lru_cache(maxsize=4096)
def _factors(probabilities: tuple[float, ...]) -> tuple[int, float, list[tuple[str, float]]] | None:
    """The qubits a target, the depolarizing part, and the independent errors beyond it.

    An independent error of probability q scales each Pauli that it anticommutes with by 1 - 2q.
    The logarithms of those factors add, so a Walsh-Hadamard transform separates them.
    """
    cases = np.array([0, *probabilities])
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
