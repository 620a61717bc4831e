"""The gate-level `Machine`: operations go in one at a time, and rounds and updates come out."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import pairwise

from schedulers.building.ledger import ZERO, Ledger, Value
from schedulers.building.regions import stretches
from schedulers.layout.timeline import Timeline
from schedulers.logical.machine import Product
from schedulers.placement.placement import Opening, Placement
from schedulers.schedule.history import History, StepLibrary
from schedulers.schedule.registers import (
    ONE,
    RESULT,
    Update,
    first_free_register,
    flip_register,
    frame_register,
    num_flow_registers,
    patch_of,
)
from schedulers.schedule.step import Run


class ScheduleBuilder:
    """Builders that are given one `library` share their rounds and steps.

    With `result_order`, result k is the one that the machine is given at that position, or 0 for
    None; otherwise results come in the order in which they are given.
    """

    def __init__(
        self,
        placement: Placement,
        library: StepLibrary | None = None,
        result_order: Sequence[int | None] | None = None,
    ) -> None:
        self.placement = placement
        self.merges = 0
        count = len(placement.patches)
        self._frames = range(frame_register(0, "X"), first_free_register(count))
        margins = placement if placement.alternates else None
        self._timeline = Timeline(count, placement, placement.options.serial, margins)
        for patch, (rect, after) in enumerate(pairwise(placement.patches)):
            if rect.overlaps(after):
                self._timeline.share(patch, patch + 1)
        self._y_patches: list[int] = []
        self._y_rounds = 0
        self._ledger = Ledger(num_flow_registers(count))
        self._history = History(library or StepLibrary(placement.chip))
        self._values: dict[int, Value] = {ONE: frozenset({ONE})}
        self._sequence: list[Run | Update] = []
        self._wanted = None if result_order is None else deque(result_order)
        self._given: list[Value] = []
        self._give_results()

    @property
    def num_registers(self) -> int:
        """Those that the updates taken so far use."""
        return self._ledger.num_registers

    def take(self, is_final: bool = False) -> list[Run | Update]:
        """Everything scheduled since the last call. Later operations start after all of it."""
        timeline = self._timeline
        start = timeline.sealed
        live = () if is_final else (*self._values.values(), *self._given)
        updates = deque(self._ledger.take(timeline.end, live))
        cuts = {time for time, _ in updates}
        for each in stretches(self.placement, *timeline.seal(is_final), start, timeline.end, cuts):
            while updates and updates[0][0] <= each.start:
                self._sequence.append(updates.popleft()[1])
            self._history.extend(self._sequence, each.kind, each.regions, each.stop - each.start)
        taken, self._sequence = self._sequence, []
        return taken + [update for _, update in updates]

    def new_register(self) -> int:
        register = self._frames.stop + len(self._values)
        self._values[register] = ZERO
        return register

    def update(self, target: int, sources: tuple[int, ...]) -> None:
        is_frame, value = target in self._frames, ZERO
        for source in sources:
            if source not in self._frames:
                value ^= self._values[source]
            elif source != target:
                value ^= self._ledger.read(self._timeline.settled_at(patch_of(source)), source)
        if is_frame and target not in sources:
            raise ValueError("a frame can only be flipped; `prepare` clears it")
        if is_frame:
            self._ledger.flip(target, value, self._timeline.earliest(patch_of(target)))
        elif target != RESULT:
            self._values[target] = self._ledger.shortened(value)
        elif self._wanted is None:
            self._ledger.result(value)
        else:
            self._given.append(value)
            self._give_results()

    def prepare(self, patch: int, basis: str) -> None:
        if basis != "Y":
            self._clear_frame(patch, self._timeline.prepare(patch, basis))
            return
        if self._timeline.end != self._y_rounds:
            raise ValueError("|Y> can be prepared only before any other round")
        regions = self.placement.y_regions(patch, self._y_rounds, tuple(self._y_patches))
        cycles = list(map(self.placement.memory, self._y_patches))
        for time, region in enumerate(regions, self._y_rounds):
            beside = (cycle[time % len(cycle)] for cycle in cycles)
            self._history.extend(self._sequence, "prepare", (*beside, region), 1)
        self._y_patches.append(patch)
        self._y_rounds += len(regions)
        self._timeline.start_after(patch, self._y_rounds)

    def open(self, patch: int, opening: Opening) -> None:
        """Discards a patch and its frame, and starts it with these rounds, beside all others."""
        self._clear_frame(patch, self._timeline.open(patch, opening))

    def grow(self, source: int, target: int) -> None:
        start = self._timeline.open(target, self.placement.growth(source, target))
        self._clear_frame(target, start)
        for pauli in "XZ":
            value = self._ledger.read(start, frame_register(source, pauli))
            self._ledger.flip(frame_register(target, pauli), value, self._timeline.earliest(target))

    def idle(self, rounds: int, holding: Iterable[int] = ()) -> None:
        if rounds > 0:
            self._timeline.idle(rounds, holding)

    def can_merge(self, product: Product) -> bool:
        return self.placement.can_merge(tuple(sorted(product.items())))

    def merge(
        self, product: Product, into: int, rounds: int | None = None, fresh: int | None = None
    ) -> None:
        terms = tuple(sorted(product.items()))
        self.placement.bus(terms)
        self.merges += 1
        pace = self.placement.merge_pace(terms, rounds or self.placement.options.dm, fresh)
        booking = self._timeline.merge(terms, pace.rounds, fresh, pace.period, pace.phase)
        if fresh is not None:
            self._clear_frame(fresh, booking.start)
        outcome = self.placement.outcome_register(terms)
        missed = self._ledger.copy(booking.start, outcome, (flip_register(*t) for t in terms))
        self._add(into, missed ^ self._ledger.read(booking.stop, outcome))

    def read_out(self, patch: int, basis: str, into: int) -> None:
        time = self._timeline.read_out(patch, basis)
        self._add(into, self._ledger.read(time, flip_register(patch, basis)))

    def _add(self, register: int, value: Value) -> None:
        self._values[register] = self._ledger.shortened(self._values[register] ^ value)

    def _clear_frame(self, patch: int, time: int) -> None:
        for pauli in "XZ":
            self._ledger.clear(time, frame_register(patch, pauli))

    def _give_results(self) -> None:
        while self._wanted and (self._wanted[0] is None or self._wanted[0] < len(self._given)):
            position = self._wanted.popleft()
            self._ledger.result(ZERO if position is None else self._given[position])
