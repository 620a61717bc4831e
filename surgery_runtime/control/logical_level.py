"""The controller of a state-vector device, whose results are there at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from random import Random

from schedulers.computation.controller import Immediate, Tally
from schedulers.computation.floorplan import Floorplan
from schedulers.logical.processor import Processor
from surgery_runtime.control.state_vector import StateVectorDevice
from surgery_runtime.control.supply import MagicSupply


class LogicalController(Immediate):
    def __init__(
        self,
        floorplan: Floorplan,
        dm: int,
        timelike: Callable[[int], float],
        supply: MagicSupply,
        random: Random,
    ) -> None:
        self._new_device = partial(StateVectorDevice, len(floorplan.names), dm, timelike, random)
        self._supply = supply
        self._random = random
        self.start_shot()

    def start_shot(self) -> None:
        self.machine = self._new_device()
        self.tally = Tally()

    @property
    def merges(self) -> int:
        return self.machine.merges

    def results(self, count: int) -> Sequence[bool]:
        return self.machine.results

    def forget_results(self, count: int) -> None:
        """A state vector's are few enough to keep."""

    def deliver(self, processor: Processor, ports: Sequence[int]) -> None:
        wait = self._supply.rounds_to_wait(self.tally["magic_states"], self.machine.rounds)
        self.machine.idle(wait)
        self.tally.update(magic_states=1, magic_wait_rounds=wait)
        self.machine.prepare_magic(ports)
        self._supply.add_errors(processor, ports, self._random)

    def finish_shot(self) -> None:
        machine = self.machine
        self.tally.update(
            rounds=machine.rounds, merges=machine.merges, timelike_errors=machine.timelike_errors
        )
