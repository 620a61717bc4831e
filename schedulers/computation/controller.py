"""What a computation needs beyond a `Machine`: decoded results, and magic states."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import stim

from schedulers.computation.gadgets import deliver_stand_in
from schedulers.logical.machine import Machine
from schedulers.logical.processor import Processor
from schedulers.schedule.registers import RESULT

Tally = Counter[str]
"""What a run has spent, by the names that its report shows."""


class Controller(Protocol):
    @property
    def machine(self) -> Machine: ...

    @property
    def merges(self) -> int:
        """How many merges the machine has been asked for."""

    def results(self, count: int) -> Sequence[bool]:
        """At least the first `count` of the machine's results, corrected. This may take rounds."""

    def deliver(self, processor: Processor, ports: Sequence[int]) -> None:
        """Put |T> on one port or |CCZ> on three. This may take rounds."""


class OpenLoop:
    """A controller with no device behind it, for which every result reads 0."""

    merges = 0

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self._scratch = machine.new_register()

    def results(self, count: int) -> Sequence[bool]:
        return [False] * count

    def deliver(self, processor: Processor, ports: Sequence[int]) -> None:
        deliver_stand_in(processor, ports, self._scratch)


class Ticket(NamedTuple):
    """Stands for a result that the decoder may not have given yet."""

    result: int


Reading = Ticket | bool


class Readings:
    """Measures without waiting, and waits only when a value is asked for."""

    def __init__(self, controller: Controller, processor: Processor) -> None:
        self._controller = controller
        self._processor = processor
        self._scratch = processor.machine.new_register()
        self.issued = 0

    def measure(
        self,
        pauli: stim.PauliString,
        rounds: int | None = None,
        keep_in: int | None = None,
        whole: bool = False,
    ) -> Ticket:
        """As `Processor.measure`. `keep_in` is a register that holds the outcome afterwards."""
        register = self._scratch if keep_in is None else keep_in
        self._processor.machine.update(register, ())
        self._processor.measure(pauli, register, rounds, whole)
        self._processor.machine.update(RESULT, (register,))
        self.issued += 1
        return Ticket(self.issued - 1)

    def values(self, readings: Sequence[Reading]) -> list[bool]:
        last = max((item.result for item in readings if isinstance(item, Ticket)), default=-1)
        results = self._controller.results(last + 1)
        return [results[item.result] if isinstance(item, Ticket) else item for item in readings]
