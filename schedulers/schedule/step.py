"""A round together with what its measurements mean."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedulers.schedule.parities import Parities
from schedulers.schedule.round import Round

PauliTerms = tuple[tuple[int, str], ...]
"""A Pauli product as (qubit, X|Y|Z) pairs."""


class Flow(NamedTuple):
    """How a round carries one logical operator.

    Without noise, the values of `before` as the round starts, of `after` as it ends and of
    `records` XOR to 0. The decoder XORs `records`, and whether it believes that faults flipped the
    flow, into `register`. Being deterministic, a flow can be corrected even when the result that
    it feeds is random.
    """

    register: int
    before: PauliTerms
    after: PauliTerms
    records: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Step:
    """A round in its context. Steps that follow different rounds share one `Round`.

    Every detector is 0 without noise. Detectors reach back one round and flows stay within their
    own; on hardware without reset, both reach one round further.
    """

    round: Round
    detectors: Parities
    detector_sites: NDArray[np.int32]
    """(n, 2): the hardware site of each detector's check or flag."""
    flows: tuple[Flow, ...]


class Run(NamedTuple):
    """A step, `repeat` times over."""

    step: Step
    repeat: int
