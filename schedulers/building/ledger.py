"""Places a program's classical updates in time, although its merges run out of order.

All updates are XORs. So a register is followed as a set of bits, each of which is read off the
Pauli frame at the moment that its operation runs, and no gate ever waits for one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import repeat
from operator import attrgetter

from schedulers.schedule.registers import ONE, RESULT, Update

Value = frozenset[int]
"""The XOR of some bits, and of `ONE`. Bits are numbered from the first spare register on."""
ZERO: Value = frozenset()
_MOST_BITS = 16


@dataclass(slots=True)
class _Entry:
    time: int
    target: int
    sources: tuple[int, ...]
    is_cancelled: bool = False


class Ledger:
    """Time t lies just before round t. Registers before `first_spare` are the rounds' own."""

    def __init__(self, first_spare: int) -> None:
        self.num_registers = self._first_spare = self._next_bit = first_spare
        self._entries: list[_Entry] = []
        self._known_at: dict[int, int] = {}
        self._in_order = 0
        """Results and feedback keep the program's order; this is the time of the latest."""
        self._last_read: dict[int, int] = defaultdict(int)
        self._late: dict[int, list[_Entry]] = defaultdict(list)
        """By frame register: feedback that may come after an operation which it should affect."""
        self._held: dict[int, int] = {}
        self._spare: list[int] = []

    def read(self, time: int, register: int) -> Value:
        """What one of the rounds' registers holds at a time."""
        return self._new_bit(time, (register,)) ^ self._missed(time, register)

    def copy(self, time: int, target: int, frames: Iterable[int]) -> Value:
        """Sets `target` to the XOR of frame registers. Gives the feedback that they still lack."""
        sources, missed = tuple(frames), ZERO
        self._entries.append(_Entry(time, target, sources))
        for register in sources:
            missed ^= self._missed(time, register)
        return missed

    def clear(self, time: int, frame: int) -> None:
        for entry in self._late.pop(frame, ()):
            entry.is_cancelled = entry.time > time
        self._entries.append(_Entry(time, frame, ()))
        self._last_read[frame] = max(self._last_read[frame], time)

    def flip(self, frame: int, value: Value, unread_from: int) -> None:
        """XORs a value into a frame register, which is not read again before `unread_from`."""
        if value:
            entry = self._in_turn(frame, (frame, *sorted(value)), self._last_read[frame])
            late = self._late[frame]
            while late and late[0].time <= unread_from:
                del late[0]
            if entry.time > unread_from:
                late.append(entry)

    def result(self, value: Value) -> None:
        self._in_turn(RESULT, tuple(sorted(value)), 0)

    def shortened(self, value: Value) -> Value:
        if len(value) <= _MOST_BITS:
            return value
        return self._new_bit(max(self._in_order, self._time_of(value)), tuple(sorted(value)))

    def store(self, time: int, values: Mapping[int, Value]) -> None:
        """Sets registers before `first_spare`, all at once, to values that may name them."""
        bits = [self._new_bit(time, tuple(sorted(value))) for value in values.values()]
        self._entries += map(_Entry, repeat(time), values, map(tuple, bits))

    def fork(self, first_spare: int) -> Ledger:
        """One that goes on from a `take` after which no bit is live."""
        other = Ledger(first_spare)
        other._in_order, other._last_read = self._in_order, self._last_read.copy()
        return other

    def state(self) -> Hashable:
        """All that such a fork depends on, but for the time itself."""
        now = self._in_order
        return frozenset((each, time - now) for each, time in self._last_read.items() if time > now)

    def take(self, now: int, live: Iterable[Value]) -> list[tuple[int, Update]]:
        """The updates so far, in order, with real registers. The bits of `live` keep theirs."""
        entries = sorted((e for e in self._entries if not e.is_cancelled), key=attrgetter("time"))
        kept = ZERO.union(*live)
        last_use = {bit: entry for entry in entries for bit in (entry.target, *entry.sources)}
        held, updates = self._held, []
        self._spare += [held.pop(bit) for bit in held.keys() - kept - last_use.keys()]
        for entry in entries:
            sources = tuple(held.get(bit, bit) for bit in entry.sources)
            if entry.target >= self._first_spare:
                held[entry.target] = self._spare.pop() if self._spare else self._new_register()
            updates.append((entry.time, Update(held.get(entry.target, entry.target), sources)))
            for bit in (entry.target, *entry.sources):
                if bit in held and last_use[bit] is entry and bit not in kept:
                    self._spare.append(held.pop(bit))
        self._spare.sort(reverse=True)
        self._entries, self._in_order = [], now
        self._known_at.clear()
        self._late.clear()
        return updates

    def _missed(self, time: int, frame: int) -> Value:
        self._last_read[frame] = max(self._last_read[frame], time)
        missed = ZERO
        for entry in self._late.get(frame, ()):
            if entry.time > time:
                missed = missed.symmetric_difference(entry.sources[1:])
        return missed

    def _in_turn(self, target: int, sources: tuple[int, ...], earliest: int) -> _Entry:
        self._in_order = max(self._in_order, earliest, self._time_of(sources))
        self._entries.append(_Entry(self._in_order, target, sources))
        return self._entries[-1]

    def _time_of(self, bits: Iterable[int]) -> int:
        return max((self._known_at.get(bit, 0) for bit in bits if bit != ONE), default=0)

    def _new_bit(self, time: int, sources: tuple[int, ...]) -> Value:
        bit, self._next_bit = self._next_bit, self._next_bit + 1
        self._known_at[bit] = time
        self._entries.append(_Entry(time, bit, sources))
        return frozenset({bit})

    def _new_register(self) -> int:
        self.num_registers += 1
        return self.num_registers - 1
