"""A simulated free-running device."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from itertools import groupby
from time import perf_counter_ns
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from schedulers.schedule.round import Round
from surgery_runtime.control.device import BufferOverflow, Device, Played
from surgery_runtime.control.held_device import MOST_ROUNDS_A_CALL, Lines, flat

BUFFER_ROUNDS = 2**18
_LEAST_REPEATS = 16
"""Fewer idle cycles are quicker to simulate one by one."""


class ClockedDevice:
    """Plays a simulator's rounds against the host's clock.

    Simulating a round takes far longer than playing it would, so that time is not counted, and
    time that the host spends waiting is skipped.

    Args:
        simulator: A synchronous device.
        round_time_us: How long each round takes. By default, as long as its gates.
        buffer_rounds: How many rounds can wait to be polled.
        clock: Gives nanoseconds.
    """

    def __init__(
        self,
        simulator: Device,
        round_time_us: float | None = None,
        buffer_rounds: int = BUFFER_ROUNDS,
        clock: Callable[[], int] = perf_counter_ns,
    ) -> None:
        self.inner: Any = simulator
        self.runs_non_clifford = getattr(simulator, "runs_non_clifford", False)
        if hasattr(simulator, "make_magic"):
            self.make_magic = lambda lines, after: self._magic.append((after, lines))
        self._round_ns = round_time_us and 1e3 * round_time_us
        self._buffer_rounds, self._clock = buffer_rounds, clock

    def start_shot(self) -> None:
        """Puts every qubit in |0>, and waits for the first rounds."""
        self.inner.start_shot()
        self._queued: deque[tuple[float, Sequence[Round], Sequence[Round], Any]] = deque()
        self._magic: list[tuple[int, Lines]] = []
        self._playing: deque[tuple[Round, Lines]] = deque()
        self._idle: Sequence[Round] = ()
        self._is_idling = False
        self._offset: float = self._clock()
        self._time = 0.0
        """When the last round that was reported ended."""

    def queue(self, rounds: Sequence[Round], idle: Sequence[Round]) -> None:
        """As `FreeRunningDevice.queue`."""
        self._queued.append((self._clock() - self._offset, rounds, idle, self._magic))
        self._magic = []

    def poll(self, rounds: int) -> Played:
        """As `FreeRunningDevice.poll`."""
        now, played = self._clock() - self._offset, list[tuple[bool, Round, Lines]]()
        while (self._time < now or len(played) < rounds) and (self._playing or self._go_on()):
            end = self._time + (self._round_ns or self._playing[0][0].duration_ns)
            if end > now and len(played) >= rounds:
                break
            played.append((self._is_idling, *self._playing.popleft()))
            self._time = end
            if len(played) > max(self._buffer_rounds, rounds):
                raise BufferOverflow(f"over {self._buffer_rounds:,} rounds waited for the host")
        stretches, parts = [], [np.empty(0, np.bool_)]
        for is_idle, group in groupby(played, lambda each: each[0]):
            own = [each[1:] for each in group]
            stretches.append((is_idle, len(own)))
            parts += map(flat, self._simulated(own))
        found = Played(stretches, np.concatenate(parts))
        self._offset = self._clock() - max(now, self._time)
        return found

    def _go_on(self) -> bool:
        """Starts what had been queued by the time the last round ended, or else an idle cycle."""
        self._is_idling = bool(self._idle) and not (
            self._queued and self._queued[0][0] <= self._time
        )
        if self._is_idling:
            self._playing += ((round_, ()) for round_ in self._idle)
        elif self._queued:
            time, rounds, self._idle, magic = self._queued.popleft()
            self._time, lines = max(self._time, time), dict(magic)
            self._playing += ((each, lines.get(k, ())) for k, each in enumerate(rounds, 1))
        return bool(self._playing)

    def _simulated(self, played: list[tuple[Round, Lines]]) -> list[ArrayLike]:
        parts, rounds = [], []
        for round_, lines in played:
            rounds.append(round_)
            if lines:
                parts += self._run(rounds)
                self.inner.make_magic(lines)
                rounds = []
        return parts + self._run(rounds)

    def _run(self, rounds: list[Round]) -> list[ArrayLike]:
        parts = []
        if len(rounds) >= _LEAST_REPEATS and hasattr(self.inner, "repeat"):
            period = rounds.index(rounds[0], 1) if rounds[0] in rounds[1:] else len(rounds)
            if (times := len(rounds) // period) > 8 and rounds[period:] == rounds[:-period]:
                parts.append(self.inner.repeat(rounds[:period], times))
                rounds = rounds[times * period :]
        starts = range(0, len(rounds), MOST_ROUNDS_A_CALL)
        return parts + [self.inner.run(rounds[k : k + MOST_ROUNDS_A_CALL]) for k in starts]
