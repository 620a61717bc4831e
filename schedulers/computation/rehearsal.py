"""Runs a program with no machine behind it, to learn which merges it can call for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import NamedTuple

from schedulers.computation.controller import OpenLoop, Tally
from schedulers.computation.executor import Choice, Executor
from schedulers.computation.plan import ExecutionPlan
from schedulers.layout.routing import Terms
from schedulers.logical.machine import Machine, Product

_MOST_STATES, _MOST_WORK = 500, 50_000
"""Past this many points of choice, or operations on other paths, any product is allowed for."""


class Rehearsal(NamedTuple):
    products: Counter[Terms]
    """With how often the first path measures each; once for those of other paths only."""
    is_complete: bool
    """Whether the program can call for no other, whatever its results."""


def rehearse(plan: ExecutionPlan, seams_anywhere: bool) -> Rehearsal:
    """Without `seams_anywhere`, mixed products go through the ancilla and its one seam.

    Each choice that a result could make is tried both ways. What follows a choice depends only on
    the place in the program and the state of the processor, so no such state is tried twice.
    """
    products: Counter[Terms] = Counter()
    seen: set[Hashable] = set()
    paths: list[tuple[int, ...]] = [()]
    work = 0
    while paths and len(seen) < _MOST_STATES and work < _MOST_WORK:
        given, made = paths.pop(), list[int]()

        def choose(
            options: int,
            state: Callable[[], Hashable],
            given: tuple[int, ...] = given,
            made: list[int] = made,
        ) -> int:
            if len(made) >= len(given) and len(seen) < _MOST_STATES:
                if (key := state()) in seen:
                    raise _Rejoined
                seen.add(key)
                paths.extend((*made, other) for other in range(1, options))
            made.append(given[len(made)] if len(made) < len(given) else 0)
            return made[-1]

        recorder = _Recorder(seams_anywhere)
        actor = Actor(plan, recorder, choose)
        with suppress(_Rejoined):
            actor.run()
        products |= Counter(set(recorder.products)) if given else recorder.products
        if plan.floorplan.num_factory:  # Its own 2^11 choices alone are too many to try.
            return Rehearsal(products, False)
        work += len(actor.history) * bool(given)
    return Rehearsal(products, not paths and len(seen) < _MOST_STATES)


class _Rejoined(Exception):
    """This path has reached a state that another went on from."""


class Actor(Executor):
    """An executor that waits for no result. It asks `choose` for one of so many options instead,
    giving a function that describes its state, and measures every encoded set again."""

    always_remeasures = True

    def __init__(
        self,
        plan: ExecutionPlan,
        machine: Machine,
        choose: Callable[[int, Callable[[], Hashable]], int] = lambda options, state: 0,
    ) -> None:
        super().__init__(plan, OpenLoop(machine, plan.magic == "stand-in"), Tally())
        self._choose = choose

    def _decide(self, choice: Choice) -> int:
        return self._choose(choice.num_options, lambda: self.state(only_merges=True))


class _Recorder:
    """A `Machine` that only notes the merges."""

    def __init__(self, seams_anywhere: bool) -> None:
        self._seams_anywhere = seams_anywhere
        self.products: Counter[Terms] = Counter()

    def can_merge(self, product: Product) -> bool:
        return self._seams_anywhere

    def merge(
        self, product: Product, into: int, rounds: int | None = None, fresh: int | None = None
    ) -> None:
        self.products[tuple(sorted(product.items()))] += 1

    def new_register(self) -> int:
        return 0

    def _ignore(self, *_: object, **__: object) -> None:
        """Nothing else bears on the layout."""

    prepare = read_out = grow = idle = update = _ignore
