"""What a computation needs beyond a `Machine`: decoded results, and magic states."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

import stim

from schedulers.computation.gadgets import deliver_stand_in
from schedulers.logical.machine import Machine
from schedulers.logical.processor import Processor
from schedulers.schedule.registers import RESULT

Tally = Counter[str]
"""What a run has spent, by the names that its report shows."""

Results = Sequence[bool] | dict[int, bool]
"""Corrected results, by their number in the shot."""

_Value = TypeVar("_Value")
Waiting = Generator[Callable[[], bool], None, _Value]
"""A protocol that others can run beside. Before it would wait, it yields a test for going on."""


class Controller(Protocol):
    @property
    def machine(self) -> Machine: ...

    @property
    def merges(self) -> int:
        """How many merges the machine has been asked for."""

    def results(self, count: int) -> Results:
        """The machine's results, up to `count` at least. This may take rounds."""

    def deliver(self, processor: Processor, ports: Sequence[int]) -> None:
        """Put |T> on one port or |CCZ> on three. This may take rounds."""

    def request(self, ports: Sequence[int]) -> None:
        """These ports are free, and `deliver` will be called for each."""

    def is_ready(self, port: int) -> bool:
        """Whether `deliver` would not have to wait for a requested state."""

    def has_results(self, count: int) -> bool:
        """Whether `results` would not have to wait."""

    def wait(self, for_magic: bool) -> None:
        """Run what is scheduled, or else idle one round, for a magic state or for the decoder."""


class Immediate:
    """For controllers that never have to wait."""

    def request(self, ports: Sequence[int]) -> None:
        pass

    def is_ready(self, port: int) -> bool:
        return True

    def has_results(self, count: int) -> bool:
        return True

    def wait(self, for_magic: bool) -> None:
        raise RuntimeError("there is nothing to wait for")


class OpenLoop(Immediate):
    """A controller with no device behind it, for which every result reads 0."""

    merges = 0

    def __init__(self, machine: Machine, stands_in: bool = True) -> None:
        self.machine = machine
        self._stands_in = stands_in
        self._scratch = machine.new_register()

    def results(self, count: int) -> Sequence[bool]:
        return [False] * count

    def deliver(self, processor: Processor, ports: Sequence[int]) -> None:
        if self._stands_in:
            deliver_stand_in(processor, ports, self._scratch)
        else:  # Real states come without a merge.
            for port in ports:
                processor.prepare(port, "X")


class Ticket(NamedTuple):
    """Stands for a result that the decoder may not have given yet."""

    result: int


class Decoded(NamedTuple):
    """Stands for one of the values that `decode` makes of several results."""

    result: int
    """The last of them."""
    decode: Callable[[Results], Sequence[bool]]
    position: int


Reading = Ticket | Decoded | bool


class Readings:
    """Measures without waiting, and waits only when a value is asked for."""

    def __init__(self, controller: Controller, processor: Processor) -> None:
        self._controller = controller
        self._processor = processor
        self._scratch = processor.machine.new_register()
        self._given = [0]
        self.meanwhile: Callable[[], None] | None = None
        """Schedules other work. It is called again and again during a wait."""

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
        self._given[0] += 1
        return Ticket(self._given[0] - 1)

    @property
    def count(self) -> int:
        """How many results have been asked of the machine."""
        return self._given[0]

    def fork(self, processor: Processor) -> Readings:
        """For a copy of its processor. Results are numbered from 0 again."""
        other = copy.copy(self)
        other._processor, other._given = processor, [0]
        return other

    def on(self, processor: Processor) -> Readings:
        """For another processor of the same machine, whose results are numbered with these."""
        other = Readings(self._controller, processor)
        other._given = self._given
        return other

    def results(self, count: int) -> Results:
        """As the controller's, with other work scheduled meanwhile."""
        while self.meanwhile and not self._controller.has_results(count):
            self.meanwhile()
            self._controller.wait(for_magic=False)
        return self._controller.results(count)

    def values(self, readings: Sequence[Reading]) -> list[bool]:
        return values_of(readings, self.results(results_needed(readings)))

    def awaited(self, readings: Sequence[Reading]) -> Waiting[list[bool]]:
        """`values`, for a protocol that runs beside others."""
        yield partial(self._controller.has_results, results_needed(readings))
        return self.values(readings)


def finished(protocol: Waiting[_Value]) -> _Value:
    """Runs a protocol to its end, letting it wait where it has to."""
    try:
        while True:
            next(protocol)
    except StopIteration as end:
        value: _Value = end.value
        return value


def results_needed(readings: Sequence[Reading]) -> int:
    return 1 + max([each.result for each in readings if not isinstance(each, bool)], default=-1)


def value_of(reading: Reading, results: Results, first: int = 0) -> bool:
    """Tickets count from the result `first`."""
    if isinstance(reading, Ticket):
        return results[first + reading.result]
    return reading.decode(results)[reading.position] if isinstance(reading, Decoded) else reading


def values_of(readings: Sequence[Reading], results: Results, first: int = 0) -> list[bool]:
    return [value_of(each, results, first) for each in readings]
