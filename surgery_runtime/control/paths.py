"""A program's ways from one choice to the next, each worked out once for all shots."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary

from schedulers.building.blocks import AWAIT, END, Block, Call, Pause
from schedulers.computation.controller import Reading, results_needed
from schedulers.computation.executor import Choice, Event, Executor
from schedulers.computation.plan import ExecutionPlan
from surgery_runtime.control.script import Scene, Script

if TYPE_CHECKING:
    from surgery_runtime.control.logical_level import LogicalController

KEPT_LEGS = 4096


@dataclass(slots=True)
class Leg:
    """What runs between two choices."""

    events: Sequence[Event]
    bits: Mapping[int, Reading]
    choice: Choice | None
    """None at the program's end."""
    num_results: int
    """How many its executor has asked for by its end."""
    oldest_needed: int
    end: Executor
    """Stands at `choice`."""
    scenes: Sequence[Scene] = ()
    calls: Sequence[Call] = ()
    costs: Sequence[tuple[str, int]] = ()
    """If it was only written down, these three are what the controller has still to be told."""
    ending: Call | None = None
    """What ends its block, unless its choice rests on earlier results and may need no wait."""
    latest: tuple[Pause, Block] | None = None
    """Its block, and where that starts."""

    @classmethod
    def first(cls, plan: ExecutionPlan, controller: Script | LogicalController) -> Leg:
        return cls.run_by(Executor(plan, controller, controller.tally))

    @classmethod
    def run_by(cls, executor: Executor) -> Leg:
        choice = executor.advance()
        events, bits, executor.history, executor.bits = executor.history, executor.bits, [], {}
        return cls(events, bits, choice, executor.readings.count, executor.oldest_needed, executor)

    def following(self, option: int) -> Leg:
        """Moves its executor on."""
        self.end.choose(option)
        return Leg.run_by(self.end)


class RememberedPaths:
    """Legs that are written down, and looked up whenever a shot comes to the same state again.

    The tickets of each count from its own start, and the executor at its end never moves.
    """

    def __init__(self, plan: ExecutionPlan, script: Script) -> None:
        self._script = script
        self._known: WeakValueDictionary[Hashable, Executor] = WeakValueDictionary()
        script.start_shot()
        script.clear()  # The controller starts its own shots.
        self.first = self._written(Leg.first(plan, script))
        self.following = lru_cache(KEPT_LEGS)(self._following)
        """Takes the `end` of a leg, and an option of its choice."""

    def _following(self, end: Executor, option: int) -> Leg:
        self._script.clear()
        executor = end.fork()
        executor.choose(option)
        return self._written(Leg.run_by(executor))

    def _written(self, leg: Leg) -> Leg:
        script = self._script
        leg.scenes, leg.calls = script.scenes, script.machine.calls
        leg.costs = tuple(script.tally.items())
        if leg.choice is None:
            leg.ending = (END,)
            return leg
        leg.end = self._known.setdefault(leg.end.state(), leg.end)
        bits = leg.choice.condition.bits if leg.choice.condition else ()
        readings = [*leg.choice.readings, *(leg.bits.get(bit, False) for bit in bits)]
        if (needed := results_needed(readings)) > 0:
            leg.ending = (AWAIT, leg.num_results - needed)
        return leg
