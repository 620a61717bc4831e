"""Codes that repeat their turns, and the rounds in which one such code gives way to another.

A detector is a set of measured pieces whose product is the identity, and in which the product of
the earlier ones commutes with whatever is measured later. A logical operator is carried likewise.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import accumulate, islice, pairwise
from operator import xor
from typing import NamedTuple

from schedulers.codes.midcycle.operators import (
    IDENTITY,
    Operator,
    Span,
    Unfit,
    holders,
    product,
    thinned,
)
from schedulers.codes.midcycle.rounds import Turn, one_by_one, round_shape, side_by_side
from schedulers.fragments.shape import Shape

Logicals = tuple[tuple[int, Operator], ...]
"""Operators, each with its slot."""
_CHANGE = -0.5
"""It lies between the measurements of round -1 and those of round 0."""


class FoldedCode:
    """Round t of a schedule takes `turns[t % len(turns)]`."""

    def __init__(self, turns: Sequence[Turn]) -> None:
        self.turns, self.period = turns, len(turns)
        self._shape = cache(self._make_shape)

    @classmethod
    def together(cls, codes: Sequence[FoldedCode]) -> FoldedCode:
        """Several that share no qubit."""
        times = range(max(code.period for code in codes))
        return FoldedCode([side_by_side(code.turn(time) for code in codes) for time in times])

    def turn(self, time: int) -> Turn:
        return self.turns[time % self.period]

    def flows(self, time: int) -> Mapping[Operator, None]:
        """The operators of the detectors that pass through a round, if nothing changes."""
        return self._unchanged.flows[time % self.period]

    def steady(self, time: int, logicals: Logicals) -> Shape:
        """Such a round."""
        return self._shape(time % self.period, logicals)

    @cached_property
    def _unchanged(self) -> Change:
        return Change(self, self, 0)

    def _make_shape(self, time: int, logicals: Logicals) -> Shape:
        return round_shape(self.turn(time - 1), self.turn(time), self.flows(time), dict(logicals))


NO_CODE = FoldedCode([one_by_one(())])


class Passage(NamedTuple):
    """The rounds around a change that are no steady rounds of either code."""

    shapes: list[Shape]
    lead: int
    """How many of them come before the first that measures the new code."""

    @property
    def trail(self) -> int:
        return len(self.shapes) - self.lead


class _Run(NamedTuple):
    """Measurements of a piece, with none of a rival between them, so that any can stand for all."""

    piece: Operator
    times: list[int]
    """The rounds that they end, counted from the change."""


class Change:
    """Round `time` undoes a fold of `old`, and makes one of `new`.

    The qubits of `born` start in its terms in that round, and those of `ended` are read out.
    """

    def __init__(
        self,
        old: FoldedCode,
        new: FoldedCode,
        time: int,
        born: Operator = IDENTITY,
        ended: Operator = IDENTITY,
    ) -> None:
        self._old, self._new, self._time = old, new, time
        self._born, self._ended, self._single = born, ended, born | ended
        self._span = max(old.period, new.period)
        self._window = range(-2 * self._span - 2, 2 * self._span + 2)
        times = defaultdict[Operator, list[int]](list)
        for t in self._window:
            for piece in self._turn(t).fold.roots:
                times[piece].append(t)
        self._times, self._held = list(times.values()), holders(times)

        self.flows = defaultdict[int, dict[Operator, None]](dict)
        """By round, counted from the change."""
        self.is_prompt = True
        """Whether no detector reaches further back than the longer period of the two codes."""
        runs = [run for piece, own in times.items() for run in self._runs_of(piece, own)]
        for piece, own in runs:
            for first, last in pairwise(own):
                self._add_detector(dict.fromkeys(range(first + 1, last + 1), piece))
        self._runs = sorted(runs, key=lambda run: min(abs(t - _CHANGE) for t in run.times))
        self._rows = [self._row(own[0], piece) for piece, own in self._runs]
        self._products = Span(self._rows)
        numbers = {piece: number for number, piece in enumerate(times)}
        pieces = [numbers[run.piece] for run in self._runs]
        for relation in thinned(self._products.relations, cache(self._size), pieces.__getitem__):
            self._add_detector(self._path(relation, IDENTITY, IDENTITY))

    def passage(self, logicals: Mapping[int, tuple[Operator, Operator]]) -> Passage:
        """`logicals` has, by slot, an operator of the old code and what it becomes in the new."""
        if not self.is_prompt:
            raise Unfit("they leave a check unmeasured for too long")
        paths = {slot: self._carry(*ends) for slot, ends in logicals.items()}
        # Until the new code has measured all its pieces, more is known than a steady round uses.
        special = {0, self._new.period - 1, *(t for path in paths.values() for t in path)}
        for t, flows in self.flows.items():
            if not flows.keys() <= (self._old if t < 0 else self._new).flows(self._time + t).keys():
                special.add(t)

        def shape(t: int) -> Shape:
            before, now = self._turn(t - 1), self._turn(t)
            if not t:
                before = side_by_side((before, one_by_one(self._born)))
                now = side_by_side((now, one_by_one(self._ended)))
            own = {slot: paths[slot].get(t, ends[t >= 0]) for slot, ends in logicals.items()}
            return round_shape(before, now, self.flows[t], own)

        return Passage([shape(t) for t in range(min(special), max(special) + 1)], -min(special))

    def sources_of(
        self, operators: Iterable[Operator], logicals: Sequence[Operator]
    ) -> Iterator[Operator]:
        """For each operator, the product of the old code's `logicals` that can be carried to it."""
        first, size = self._window.start - 1, len(self._rows)
        span = Span((*self._rows, *(self._row(first, each) for each in logicals)))
        for operator in operators:
            factors = span.factors(self._row(self._window.stop, operator)) or ()
            yield product(logicals[k - size] for k in factors if k >= size)

    def _turn(self, t: int) -> Turn:
        return (self._old if t < 0 else self._new).turn(self._time + t)

    def _rivals(self, operator: Operator) -> Operator:
        """The numbers of the pieces that anticommute with it."""
        found: set[int] = set()
        for each in operator:
            found ^= self._held[each ^ 1]
        return frozenset(found)

    def _runs_of(self, piece: Operator, times: list[int]) -> list[_Run]:
        walls = {t for rival in self._rivals(piece) for t in self._times[rival]}
        if not walls:
            return [_Run(piece, times)]
        runs = defaultdict[int, list[int]](list)
        for t in times:
            runs[sum(wall < t for wall in walls)].append(t)
        return [_Run(piece, each) for each in runs.values()]

    def _row(self, time: int, operator: Operator) -> Operator:
        """Its terms, and a negative number for each later measurement that it anticommutes with.

        Single qubits are known by themselves, so they are multiplied in and their terms cancel.
        """
        row = set(operator - self._single)
        for part, since in ((operator, time), (operator & self._born, -1)):
            for rival in self._rivals(part):
                first = rival * len(self._window) - self._window.start
                row ^= {~(first + t) for t in self._times[rival] if t > since}
        return frozenset(row)

    def _events(self, factors: Iterable[int], is_logical: bool) -> list[tuple[int, Operator]]:
        """From each of some runs, the measurement that is nearest to the others."""
        runs = [self._runs[k] for k in factors]
        ends = [run.times for run in runs]
        single = product(run.piece for run in runs)
        ends += [[-1]] * bool(single & self._born) + [[0]] * bool(single & self._ended)
        middle = _CHANGE
        if not is_logical and (a := min(own[-1] for own in ends)) < (
            b := max(own[0] for own in ends)
        ):
            middle = (a + b) / 2
        return [(min(own, key=lambda t: abs(t - middle)), piece) for piece, own in runs]

    def _size(self, relation: frozenset[int]) -> float:
        """For how many rounds its pieces are carried, each to its next event or to the change."""
        times = defaultdict[Operator, list[float]](list)
        for time, piece in self._events(relation, False):
            times[piece].append(time)
        ends = (sorted(own + [_CHANGE] * (len(own) % 2)) for own in times.values())
        return sum(sum(own[1::2]) - sum(own[::2]) for own in ends)

    def _add_detector(self, path: Mapping[int, Operator]) -> None:
        self.is_prompt &= len(path) - 1 <= self._span
        for t, operator in path.items():
            self.flows[t][operator] = None

    def _carry(self, old: Operator, new: Operator) -> dict[int, Operator]:
        if old == new:
            return {}
        ends = self._row(self._window.start - 1, old) ^ self._row(self._window.stop, new)
        if (factors := self._products.factors(ends)) is None:
            raise Unfit("they cut a logical operator off")
        return self._path(factors, old, new)

    def _path(self, factors: Iterable[int], old: Operator, new: Operator) -> dict[int, Operator]:
        """The operator of each round in which some runs are under way from `old` to `new`."""
        parts = defaultdict[int, Operator](frozenset)
        for time, piece in self._events(factors, bool(old or new)):
            parts[time] ^= piece
        single = product((old, new, *parts.values()))
        if old or new or single & self._born:
            parts[-1] ^= single & self._born
        if old or new or single & self._ended:
            parts[0] ^= single & self._ended
        times = range(min(parts, default=0), max(parts, default=0))
        operators = accumulate((parts[t] for t in times), xor, initial=old)
        return dict(enumerate(islice(operators, 1, None), times.start + 1))
