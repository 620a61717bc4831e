"""After how many iterations a loop repeats itself, so that so many can be left out exactly.

An iteration maps Pauli errors to Pauli errors, linearly. Once that map's powers recur, so does
every detector and observable that is carried back through the loop, up to a sign. A sign gained
over one recurrence cancels over two.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import stim

_MOST_ITERATIONS = 5000
_TRIALS = 256
"""Random errors that are followed at once. All miss a part of the map with chance 2^-256."""
_ANNOTATION = re.compile(r"^\s*(?:DETECTOR|OBSERVABLE_INCLUDE).*$", re.MULTILINE)
_RESET = re.compile(r"^\s*M?R[XY]? (.*)$", re.MULTILINE)


class Recurrence(NamedTuple):
    transient: int
    """The iterations that pass before it sets in."""
    period: int


def recurrence_of(body: stim.Circuit, repeat: int) -> Recurrence | None:
    """None if the loop does not recur soon enough for any of it to be left out."""
    text = str(body.without_tags().without_noise())
    # An observable that gathers records in each iteration needs two recurrences to lose them.
    factor = 4 if "OBSERVABLE_INCLUDE" in text else 2
    text = _ANNOTATION.sub("", text)
    feedback = max(map(int, re.findall(r"rec\[-(\d+)", text)), default=0)
    # Stim keeps the error that a reset makes harmless, which would only lengthen the period.
    text = _RESET.sub(lambda line: "{0}\nR {1}\nRX {1}".format(line[0], _plain(line[1])), text)
    iteration = stim.Circuit(text)

    errors = stim.FlipSimulator(
        batch_size=_TRIALS,
        num_qubits=iteration.num_qubits,
        disable_stabilizer_randomization=True,
        seed=0,
    )
    qubits = " ".join(map(str, range(iteration.num_qubits)))
    errors.do(stim.Circuit(f"X_ERROR(0.5) {qubits}\nZ_ERROR(0.5) {qubits}"))
    errors.do(stim.Circuit("MPAD(0.5)" + " 0" * feedback))
    seen: dict[int, int] = {}
    for count in range(min(repeat // 2, _MOST_ITERATIONS)):
        xs, zs, *_ = errors.to_numpy(bit_packed=True, output_xs=True, output_zs=True)
        records = [
            errors.get_measurement_flips(record_index=-1 - k, bit_packed=True)
            for k in range(feedback)
        ]
        first = seen.setdefault(hash(np.vstack([xs, zs, *records]).tobytes()), count)
        if first < count:
            return Recurrence(first, factor * (count - first))
        errors.do(iteration)
    return None


def _plain(targets: str) -> str:
    return targets.replace("!", "")
