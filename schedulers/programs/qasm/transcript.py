"""The operations of an OpenQASM program as it is unrolled, and what its bits hold meanwhile."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from hardware_models.errors import InputError
from schedulers.programs.program import (
    Branch,
    Clifford,
    Condition,
    Feedback,
    Magic,
    Measure,
    Operation,
    While,
    walk,
)
from schedulers.programs.qasm.lowering import Expansion, branch, renumbered
from schedulers.programs.qasm.values import Measured


class Transcript:
    """Global bits are numbered 0, 1, …, and local ones -1, -2, … until `finish`."""

    def __init__(self, expansion: Expansion) -> None:
        self.operations: list[Operation] = []
        self.num_global = 0
        self.num_local = 0
        self.level = 0
        """How many branches and loops that depend on a measurement are open."""
        self.lasting: set[int] = set()
        """Local bits that outlive the call in which they were made."""
        self._expansion = expansion
        self._constants: dict[int, int] = {}
        self._clock = 0
        self._written_at: dict[int, int] = {}
        self._loop_began_at = 0

    def new_bits(self, count: int, is_global: bool = False) -> tuple[int, ...]:
        """Global bits start as 0. Local ones must be written before they are read."""
        self._expansion.spend(count)
        if not is_global:
            self.num_local += count
            return tuple(range(count - self.num_local - 1, -self.num_local - 1, -1))
        bits = tuple(range(self.num_global, self.num_global + count))
        self.num_global += count
        self._constants.update(dict.fromkeys(bits, 0))
        return bits

    def read(self, bit: int) -> int | Measured:
        if bit in self._constants:
            return self._constants[bit]
        return Measured(frozenset({(bit, self._clock)}), lambda values: int(values[bit]))

    def measure(self, qubit: int) -> int | Measured:
        (bit,) = self.new_bits(1)
        self.operations.append(Measure("Z", (qubit,), bit))
        return self.read(bit)

    def mark(self) -> tuple[int, int]:
        """The present point, for `write`."""
        return len(self.operations), self.num_local

    def write(
        self, bits: Sequence[int], values: Sequence[int | Measured], since: tuple[int, int]
    ) -> None:
        """Store values that were calculated `since` a mark.

        Copying a bit means waiting for the decoder. So a result that was measured since the mark
        is measured straight into its new place instead, unless that place was in use meanwhile.
        """
        start, num_older = since
        in_use = _bits_used(self.operations[start:])
        in_use.update(bit for x in values if isinstance(x, Measured) for bit, _ in x.reads)
        places: dict[int, int] = {}
        for bit, value in zip(bits, values, strict=True):
            if isinstance(value, Measured) and not value.depth:
                ((source, _),) = value.reads
                is_free = (
                    source < -num_older and source not in places and source not in self.lasting
                )
                if is_free and bit not in in_use:
                    self._require_current(value)
                    places[source] = bit
                    in_use.add(bit)
                    continue
            self._copy(bit, value)
        self.operations[start:] = renumbered(
            self.operations[start:], bit=lambda b: places.get(b, b)
        )
        for bit in (*places, *places.values()):
            self._overwrite(bit)

    def choose(
        self, test: Measured, body: Callable[[], None], otherwise: Callable[[], None]
    ) -> None:
        """Write down both arms of a branch."""
        condition, before = self._condition(test), (dict(self._constants), dict(self._written_at))
        first = self._capture(body)
        constants, written_at = self._constants, self._written_at
        self._constants, self._written_at = before
        second = self._capture(otherwise)
        for bit in {item.bit for item in walk(first + second) if isinstance(item, Measure)}:
            self._written_at[bit] = max(written_at.get(bit, 0), self._written_at.get(bit, 0))
            if constants.get(bit) != self._constants.get(bit):
                self._constants.pop(bit, None)
        self.operations += branch(condition, first, second)

    def repeat(self, test: Callable[[], Measured], body: Callable[[], None]) -> None:
        """Write down a loop, in which nothing that is known of a bit now need hold."""
        self._constants = {}
        self._loop_began_at = self._clock = self._clock + 1
        condition = self._condition(test())
        self.operations.append(While(condition, self._capture(body)))
        self._constants = {}

    def finish(self) -> tuple[tuple[Operation, ...], int]:
        """The operations and their number of bits. Local bits follow the global ones."""
        read = _bits_used(self.operations, count_writes=False)
        operations = _without_idle_writes(self.operations, read)
        local = sorted((bit for bit in _bits_used(operations) if bit < 0), reverse=True)
        places = {bit: self.num_global + index for index, bit in enumerate(local)}
        if places:
            operations = renumbered(operations, bit=lambda bit: places.get(bit, bit))
        return operations, self.num_global + len(places)

    def _capture(self, block: Callable[[], None]) -> tuple[Operation, ...]:
        outer, self.operations = self.operations, []
        self.level += 1
        block()
        self.level -= 1
        inner, self.operations = self.operations, outer
        return tuple(inner)

    def _require_current(self, value: Measured) -> None:
        if any(t < max(self._written_at.get(b, 0), self._loop_began_at) for b, t in value.reads):
            raise InputError(
                "this value comes from bits that may have been overwritten since; "
                "keep it in a `bit` variable of its own"
            )

    def _condition(self, test: Measured) -> Condition:
        self._require_current(test)
        bits = tuple(sorted({bit for bit, _ in test.reads}))
        return Condition(bits, lambda values: bool(test.given(values)))

    def _copy(self, bit: int, value: int | Measured) -> None:
        """A measurement of no qubits gives a constant."""
        self._expansion.spend(1)
        zero, one = Measure("", (), bit), Measure("", (), bit, inverted=True)
        if isinstance(value, Measured):
            self.operations.append(Branch(self._condition(value), (one,), (zero,)))
            self._overwrite(bit)
        elif self._constants.get(bit) != value:
            self.operations.append(one if value else zero)
            self._overwrite(bit)
            self._constants[bit] = value

    def _overwrite(self, bit: int) -> None:
        self._written_at[bit] = self._clock = self._clock + 1
        self._constants.pop(bit, None)


def _bits_used(operations: Iterable[Operation], count_writes: bool = True) -> set[int]:
    bits: set[int] = set()
    for item in walk(item for item in operations if not isinstance(item, (Clifford, Magic))):
        if isinstance(item, Branch | While):
            bits.update(item.condition.bits)
        elif isinstance(item, Feedback) or (count_writes and isinstance(item, Measure)):
            bits.add(item.bit)
    return bits


def _without_idle_writes(operations: Sequence[Operation], read: set[int]) -> tuple[Operation, ...]:
    """Drop constants that are overwritten unseen, or go to a local bit that is never `read`."""
    kept: list[Operation] = []
    overwritten: set[int] = set()
    for item in reversed(operations):
        if isinstance(item, Measure):
            is_idle = item.bit in overwritten or (item.bit < 0 and item.bit not in read)
            overwritten.add(item.bit)
            if is_idle and not item.qubits:
                continue
        elif isinstance(item, (Branch, While, Feedback)):
            overwritten -= _bits_used([item])
            if not isinstance(item, Feedback):
                item = item._replace(body=_without_idle_writes(item.body, read))
            if isinstance(item, Branch):
                item = item._replace(otherwise=_without_idle_writes(item.otherwise, read))
                if not item.body and not item.otherwise:
                    continue
        kept.append(item)
    return tuple(reversed(kept))
