"""15-to-1 factories on the layout of Litinski's "Magic state distillation: not as costly as you
think" (arXiv 1905.06903), under that paper's failure rates, with every fault taken as a Z error."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_models import InputError
from schedulers.computation.factory import NUM_QUBITS, ROTATIONS

THRESHOLD = 0.01
INPUTS, _STEPS = 15, 6
_LARGEST = 61
_OUTPUT = 1
"""An error is a set of the five qubits, as bits. The lowest is the output's."""


class Block(NamedTuple):
    """One level of distillation. `rounds` are for each state that it gives."""

    dx: int
    dz: int
    dm: int
    error: float
    rejection: float
    qubits: int
    rounds: float


class Design(NamedTuple):
    """A factory: one block, or one that is fed by `feeders` of another."""

    top: Block
    feeder: Block | None = None
    feeders: int = 0

    @property
    def qubits(self) -> int:
        return self.top.qubits + (self.feeders * self.feeder.qubits if self.feeder else 0)

    @property
    def volume(self) -> float:
        return self.qubits * self.top.rounds


class Factories(NamedTuple):
    design: Design
    number: int
    states: float

    @property
    def qubits(self) -> int:
        return self.number * self.design.qubits

    @property
    def rounds(self) -> float:
        """To make all the states."""
        return self.states * self.design.top.rounds / self.number

    @property
    def failures(self) -> float:
        return self.states * self.design.top.error

    def report(self, runtime: float, busy: float) -> dict[str, Any]:
        """`runtime` is the algorithm's rounds, and `busy` what they would be with no waiting."""
        top, feeder, feeders = self.design
        levels = [(feeder, feeders), (top, 1)] if feeder else [(top, 1)]
        return {
            "count": self.number,
            "qubits": self.qubits,
            "t_states": self.states,
            "output_error": top.error,
            "failures": self.failures,
            "rounds_per_state": top.rounds,
            "runtime_share": self.rounds / runtime,
            "waiting_share": 1 - busy / runtime,
            "levels": [{"blocks": count, **block._asdict()} for block, count in levels],
        }


def blocks(
    p: float, distances: list[tuple[int, int, int]], input_error: float | None = None
) -> list[Block]:
    """One for each (dx, dz, dm). By default the inputs are injected, with an error of 2p/3.

    >>> [block] = blocks(1e-3, [(17, 7, 7)])
    >>> block.qubits, round(block.rounds, 1), f"{block.error:.1e}"
    (4618, 42.6, '4.6e-08')
    """
    dx, dz, dm = np.array(distances, float).T
    px, pz, pm = (0.1 * (p / THRESHOLD) ** ((d + 1) / 2) for d in (dx, dz, dm))
    raw = 2 * p / 3 if input_error is None else input_error
    bus = dx + 3 * dz
    # A wrong parity leaves a quarter turn, which acts as a Z error half of the time.
    turned = raw + pm * (0.75 * dm + 0.25 * bus * dx / dm)
    faults = [(sum(1 << qubit for qubit in own), turned) for own in ROTATIONS]
    stored = 0.5 * _STEPS * dm * (pz * dx / dz + px * dz / dx)
    faults += [(1 << check, raw + 0.25 * dz * pm + stored) for check in range(1, NUM_QUBITS)]
    # The output waits, is used, and lends its Z to the buses of seven rotations.
    faults.append((_OUTPUT, px * (0.75 * (dx + 5 * dm) + 3.5 * dm * bus / dx)))
    chances: NDArray[np.float64] = np.zeros((1 << NUM_QUBITS, len(dx)))
    chances[0] = 1
    for error, chance in faults:
        chance = np.minimum(chance, 0.5)
        chances = (1 - chance) * chances + chance * chances[np.arange(len(chances)) ^ error]
    kept = chances[0] + chances[_OUTPUT]
    qubits = (6 * dx * (dx + 4 * dz) + 4 * dm).astype(int)
    columns = (chances[_OUTPUT] / kept, chances[2:].sum(axis=0), qubits, _STEPS * dm / kept)
    rows = zip(distances, *(column.tolist() for column in columns), strict=True)
    return [Block(*at, *rest) for at, *rest in rows]


@lru_cache(maxsize=64)
def best_design(p: float, error: float) -> Design:
    """That with the fewest qubit-rounds a state, of those whose output is good enough."""
    if p >= THRESHOLD:
        raise InputError(f"the factories' model needs p below {THRESHOLD:g}, not {p:g}")
    distances = [
        (dx, dz, dm)
        for dx in range(3, _LARGEST + 1, 2)
        for dz in range(3, dx + 1, 2)
        for dm in range(max(3, dz - 2), dz + 3, 2)
    ]
    singles = sorted(map(Design, blocks(p, distances)), key=lambda design: design.volume)
    designs, least = [each for each in singles if each.top.error <= error][:1], math.inf
    for feeder, _, _ in singles:
        if feeder.error < least / 1.5:  # A dearer feeder must be clearly better.
            least = feeder.error
            designs += (
                Design(top, feeder, math.ceil(INPUTS * feeder.rounds / (_STEPS * top.dm)))
                for top in blocks(p, distances, feeder.error)
                if top.error <= error
            )
    if not designs:
        raise InputError(
            f"at p={p:g}, two levels of 15-to-1 distillation cannot reach an error of {error:.2g} "
            "a state. Lower p or raise the budget."
        )
    return min(designs, key=lambda design: design.volume)
