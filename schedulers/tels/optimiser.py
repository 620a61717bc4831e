"""Chooses the code, the strategy and the merge lengths that meet an error budget soonest."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, get_args

from hardware_models.errors import InputError, SurgeryWarning
from schedulers.tels.code import MeasurementCode
from schedulers.tels.failure_fits import MEASURED_FITS, PAPER_FITS, Fit
from schedulers.tels.families import FAMILIES, MAX_PAULIS, UNENCODED, family_codes
from schedulers.tels.strategies import Strategy, endings, radii

MAX_SET_SIZE = 10**6
MAX_ROUNDS = 1000
"""The longest unencoded merge that a budget may call for."""
MIN_DELTA = 1e-100
_BLOCK_SIZES = (1, 2, 4, 7, 11, 16, 26, 40, 57, 80, 106, 120, 180, 238, MAX_PAULIS)
"""Splits are tried into blocks of at most these sizes; many are where a family's member is full."""


def timelike_rate(p: float, area: float, rounds: int, fit: Fit = PAPER_FITS.timelike) -> float:
    """The probability that a merge of this length gives the wrong parity."""
    if not 0 <= p < fit.threshold:
        raise InputError(
            f"p must be from 0 to below the timelike fit's threshold of {fit.threshold:.4g}, "
            f"from which longer merges do not help; not {p:g}"
        )
    if not 0 < area < math.inf:
        raise InputError(f"the area must be positive and finite, not {area:g}")
    return min(0.5, fit.rate(p, rounds, area))


@dataclass(frozen=True)
class Target:
    """The noise, and the failure probability `delta` that each Pauli may have."""

    p: float
    area: float
    """The routing area of a merge in data qubits: d_x times the routing length."""
    delta: float
    fit: Fit = PAPER_FITS.timelike
    """The rate of wrong parities. Our schedules have `MEASURED_FITS.timelike`, which is higher."""

    def __post_init__(self) -> None:
        if not MIN_DELTA <= self.delta < 1:
            raise InputError(f"delta must be from {MIN_DELTA:g} to below 1, not {self.delta:g}")
        if self.flip(MAX_ROUNDS) > self.delta:
            raise InputError(
                f"at p={self.p:g}, no merge of up to {MAX_ROUNDS} rounds meets delta={self.delta:g}"
            )

    def flip(self, rounds: int) -> float:
        return timelike_rate(self.p, self.area, rounds, self.fit)

    def rounds_for(self, flip: float) -> int:
        """The shortest merge that fails with at most this positive probability."""
        if self.flip(1) <= flip:
            return 1
        steps = math.log(flip / self.fit.prefactor / self.area) / math.log(self.fit.slope * self.p)
        rounds = max(1, math.floor(2 * steps - 1))
        while self.flip(rounds) > flip:
            rounds += 1
        return rounds


class Encoding(NamedTuple):
    """How one block of Paulis is measured, and what that is expected to give."""

    code: MeasurementCode
    strategy: Strategy
    radius: int
    """Up to this many wrong outcomes are corrected."""
    dm: int
    remeasure_dm: int | None
    """The length of the unencoded merges after a detection. None never remeasures."""
    remeasure_probability: float
    failure: float
    """The probability that any of the block's values is wrong."""

    @property
    def expected_rounds(self) -> float:
        """The paper's T = n (d_m + 1) + p_d k r."""
        again = self.remeasure_probability * self.code.k * (self.remeasure_dm or 0)
        return self.code.n * (self.dm + 1) + again

    def failure_at(self, flip: Callable[[int], float]) -> float:
        """`failure`, if a merge of so many rounds is wrong with probability `flip(rounds)`."""
        wrong, detected = endings(self.code, self.radius, flip(self.dm))
        if self.remeasure_dm is None:
            return wrong + detected
        return wrong + detected * min(1, self.code.k * flip(self.remeasure_dm))

    def report(self) -> dict[str, Any]:
        return {
            "code": str(self.code),
            "strategy": self.strategy if self.code.n > self.code.k else None,
            "errors_corrected": self.radius,
            "dm": self.dm,
            "remeasure_rounds": self.remeasure_dm,
            "remeasure_probability": self.remeasure_probability,
        }


class TelsPlan(NamedTuple):
    """A parallelizable set, as blocks that are measured one after another."""

    blocks: tuple[tuple[Encoding, int], ...]
    """Each encoding, and the number of blocks that use it."""
    unencoded_dm: int

    @property
    def k(self) -> int:
        return sum(block.code.k * times for block, times in self.blocks)

    @property
    def expected_rounds(self) -> float:
        return sum(block.expected_rounds * times for block, times in self.blocks)

    @property
    def unencoded_rounds(self) -> int:
        return self.k * (self.unencoded_dm + 1)

    @property
    def runtime_ratio(self) -> float:
        return self.expected_rounds / self.unencoded_rounds

    @property
    def failure_per_pauli(self) -> float:
        return sum(block.failure * times for block, times in self.blocks) / self.k

    def failure_per_pauli_under(self, fit: Fit, p: float, area: float) -> float:
        """What the plan gives if merges of this `area` fail at `p` as `fit` says."""

        def flip(rounds: int) -> float:
            return min(0.5, fit.rate(min(p, fit.threshold), rounds, area))

        return sum(block.failure_at(flip) * times for block, times in self.blocks) / self.k

    def report(self) -> dict[str, Any]:
        """JSON-ready. The first keys describe the largest block."""
        report = {
            **self.blocks[0][0].report(),
            "failure_per_pauli": self.failure_per_pauli,
            "expected_rounds": self.expected_rounds,
            "unencoded_dm": self.unencoded_dm,
            "unencoded_rounds": self.unencoded_rounds,
            "runtime_ratio": self.runtime_ratio,
        }
        if self.blocks[0][0].code.k < self.k:
            report["blocks"] = [{"times": times, **block.report()} for block, times in self.blocks]
        return report


Plan = TelsPlan
"""Its name in release 0.1."""


def best_plan(
    k: int,
    target: Target,
    family: str | MeasurementCode | None = None,
    strategy: Strategy | None = None,
) -> TelsPlan:
    """The fastest way to measure `k` parallelizable Paulis.

    With a family or a code, one block holds them all. Otherwise every family competes, unencoded
    surgery too, and so do splits into blocks of nearly equal size. A `SurgeryWarning` says if
    the plan misses the target at the failure rates measured on our schedules.
    """
    plan = _fastest_plan(k, target, family, strategy)
    measured = plan.failure_per_pauli_under(MEASURED_FITS.timelike, target.p, target.area)
    if measured > target.delta and target.fit != MEASURED_FITS.timelike:
        warnings.warn(
            f"by the fits measured on our schedules, this plan's failure per Pauli is "
            f"{measured:.2g}, over delta={target.delta:g}; `--fits measured` plans with those",
            SurgeryWarning,
            stacklevel=2,
        )
    return plan


def _fastest_plan(
    k: int, target: Target, family: str | MeasurementCode | None, strategy: Strategy | None
) -> TelsPlan:
    if not 1 <= k <= MAX_SET_SIZE:
        raise InputError(f"k must be from 1 to {MAX_SET_SIZE}, not {k}")
    unencoded_dm = target.rounds_for(target.delta)
    if family is not None:
        block = best_encoding(codes_for(k, family), target, strategy)
        return TelsPlan(((block, 1),), unencoded_dm)
    plans = []
    for number in _block_counts(k):
        size, larger = divmod(k, number)
        parts = [(size + 1, larger), (size, number - larger)]
        blocks = tuple((_best_of_all(n, target, strategy), times) for n, times in parts if times)
        plans.append(TelsPlan(blocks, unencoded_dm))
    return min(plans, key=lambda plan: round(plan.expected_rounds, 9))


def codes_for(k: int, family: str | MeasurementCode | None) -> tuple[MeasurementCode, ...]:
    """The candidates for `k` Paulis: a code shortened to fit, a family, or every real code."""
    if family is None:
        return tuple(code for f in FAMILIES if f != UNENCODED for code in family_codes(f, k))
    if isinstance(family, MeasurementCode):
        if k > family.k:
            raise InputError(f"the generator matrix has {family.k} rows, too few for k={k}")
        return (family.shortened(k),)
    if codes := family_codes(family, k):
        return codes
    raise InputError(f"the {family} family has no code for k={k} with an exact weight enumerator")


def best_encoding(
    codes: Iterable[MeasurementCode], target: Target, strategy: Strategy | None = None
) -> Encoding:
    """The fastest use of any of `codes` that meets the target."""
    best: Encoding | None = None
    longest = 2 * target.rounds_for(target.delta) + 8
    for code in codes:
        for dm in range(1, longest):
            if best is not None and code.n * (dm + 1) >= best.expected_rounds:
                break
            for found in encodings(code, dm, target, strategy):
                meets = found.failure <= code.k * target.delta
                if meets and (best is None or found.expected_rounds < best.expected_rounds):
                    best = found
    if best is None:
        raise no_encoding(strategy)
    return best


def no_encoding(strategy: Strategy | None) -> InputError:
    if strategy == "hybrid":
        return InputError("the hybrid strategy needs a code of distance 3 or more")
    return InputError("no merge length meets the error budget with this code")


def encodings(
    code: MeasurementCode, dm: int, target: Target, strategy: Strategy | None
) -> Iterator[Encoding]:
    """Each way to use a code at one merge length, remeasuring as briefly as the budget allows."""
    if strategy not in (None, *get_args(Strategy)):
        raise InputError(f"the strategy must be detect, correct or hybrid, not {strategy!r}")
    for chosen in (strategy,) if strategy else get_args(Strategy):
        for radius in radii(code, chosen):
            wrong, detected = endings(code, radius, target.flip(dm))
            if chosen == "correct" or code.n == code.k:
                yield Encoding(code, chosen, radius, dm, None, 0.0, wrong + detected)
                continue
            spare = target.delta - wrong / code.k
            # Where the budget is already spent, remeasure as unencoded surgery would.
            again = target.rounds_for(spare / detected if spare > 0 < detected else target.delta)
            failure = wrong + detected * code.k * target.flip(again)
            yield Encoding(code, chosen, radius, dm, again, detected, failure)


@lru_cache(maxsize=4096)
def _best_of_all(k: int, target: Target, strategy: Strategy | None) -> Encoding:
    return best_encoding(family_codes(UNENCODED, k) + codes_for(k, None), target, strategy)


def _block_counts(k: int) -> list[int]:
    return sorted({-(-k // size) for size in _BLOCK_SIZES})
