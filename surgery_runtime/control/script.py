"""Writes down what an executor asks for, so that it can be played later, and again."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from schedulers.building.blocks import IDEAL_MAGIC, OFF_THE_CLOCK, ON_THE_CLOCK, Call
from schedulers.computation.controller import Results, Tally
from schedulers.computation.gadgets import deliver_stand_in
from schedulers.computation.magic import MagicMode
from schedulers.logical.machine import Product
from schedulers.logical.processor import Processor
from schedulers.placement.placement import Opening, Placement
from schedulers.schedule.registers import RESULT, first_free_register
from surgery_runtime.control.supply import MagicSupply

Scene = tuple[Sequence[Call], str, Sequence[int]]
"""Calls on the machine, and then the name of a method of the controller with its ports."""


class Recording:
    """A `Machine` that only lists its calls."""

    def __init__(self, placement: Placement, tally: Tally) -> None:
        self.placement, self._tally = placement, tally
        self.calls: list[Call] = []
        self.num_results = 0
        self._last_register = first_free_register(len(placement.patches))

    def prepare(self, patch: int, basis: str) -> None:
        self.calls.append(("prepare", patch, basis))

    def open(self, patch: int, opening: Opening) -> None:
        self.calls.append(("open", patch, opening))

    def can_merge(self, product: Product) -> bool:
        return self.placement.can_merge(tuple(sorted(product.items())))

    def merge(
        self, product: Product, into: int, rounds: int | None = None, fresh: int | None = None
    ) -> None:
        self._tally["merges"] += 1
        self.calls.append(("merge", tuple(product.items()), into, rounds, fresh))

    def read_out(self, patch: int, basis: str, into: int) -> None:
        self.calls.append(("read_out", patch, basis, into))

    def grow(self, source: int, target: int) -> None:
        self.calls.append(("grow", source, target))

    def idle(self, rounds: int, holding: Iterable[int] = ()) -> None:
        self.calls.append(("idle", rounds, tuple(holding)))

    def new_register(self) -> int:
        """Numbered as the builder will number it."""
        self.calls.append(("new_register",))
        self._last_register += 1
        return self._last_register

    def update(self, target: int, sources: tuple[int, ...]) -> None:
        self.calls.append(("update", target, sources))
        self.num_results += target == RESULT


class Script:
    """A `Controller` for a stretch between two choices, which has no device behind it.

    What depends on the device or on chance ends a scene, and is left to the real controller.
    """

    def __init__(self, placement: Placement, magic: MagicMode, supply: MagicSupply) -> None:
        self._placement, self._magic, self._supply = placement, magic, supply

    def start_shot(self) -> None:
        self.tally = Tally()
        self.machine = Recording(self._placement, self.tally)
        self.scenes: list[Scene] = []
        self._stand_in_outcome = self.machine.new_register()

    def clear(self) -> None:
        """Starts to write down another stretch."""
        self.scenes, self.machine.calls = [], []
        self.tally.clear()

    @property
    def merges(self) -> int:
        return self.tally["merges"]

    def request(self, ports: Sequence[int]) -> None:
        if ports:
            self._perform("inject", ports)

    def deliver(self, processor: Processor, ports: Sequence[int]) -> None:
        calls = self.machine.calls
        if self._magic in ("inject", "distill"):
            self._perform("await_injection", ports)
        elif self._supply.rate != math.inf:
            self._perform("await_supply", ports)
        if self._magic == "exact":
            calls.append((IDEAL_MAGIC, tuple(ports)))
        elif self._magic == "stand-in":
            # A factory makes the state off the clock, so its rounds and merges are counted apart.
            merges = self.merges
            calls.append((OFF_THE_CLOCK,))
            deliver_stand_in(processor, ports, self._stand_in_outcome)
            calls.append((ON_THE_CLOCK,))
            self.tally["merges"] = merges
        self.tally["magic_states"] += 1
        if self._supply.error:
            self._perform("add_errors", ports)

    def _perform(self, method: str, ports: Sequence[int]) -> None:
        self.scenes.append((self.machine.calls.copy(), method, ports))
        self.machine.calls.clear()

    def results(self, count: int) -> Results:
        raise NotImplementedError("a script has no results")

    def has_results(self, count: int) -> bool:
        raise NotImplementedError("a script has no results")

    def is_ready(self, port: int) -> bool:
        raise NotImplementedError("a script has no magic states")

    def wait(self, for_magic: bool) -> None:
        raise NotImplementedError("a script cannot wait")
