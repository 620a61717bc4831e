"""Times the host beside a free-running device."""

from __future__ import annotations

from collections.abc import Sequence
from time import perf_counter_ns
from typing import Any

from schedulers.schedule.round import Round
from surgery_runtime.control.device import FreeRunningDevice, Played
from surgery_runtime.simulation.statistics import Histogram

_BATCH = 4096


class _Samples:
    """A histogram that is filled in batches, since one sample at a time would cost too much."""

    def __init__(self) -> None:
        self.latest: list[float] = []
        self._histogram, self._count = Histogram(), 0

    def flush(self) -> None:
        self._histogram.add(self.latest)
        self._count += len(self.latest)
        self.latest.clear()

    def summary(self, scale: float = 1) -> dict[str, float] | None:
        self.flush()
        return self._histogram.summary(scale) if self._count else None


class Stopwatch:
    """Its clock stands still while the host is polling, which is either waiting or simulating.

    `round_time_us` is that of every round, if not the length of its gates.
    """

    def __init__(self, round_time_us: float | None) -> None:
        self._fixed_ns = round_time_us and 1e3 * round_time_us
        self.round_ns = self._fixed_ns or 0.0
        """That of the latest round queued."""
        self._latency, self._reaction, self._backlog = _Samples(), _Samples(), _Samples()
        self.busy_ns = self.needed_rounds = 0
        self._latest_poll: tuple[Sequence[tuple[bool, int]], int] | None = None

    def start_shot(self) -> None:
        self._polled_at = perf_counter_ns()
        self._decided: tuple[float, float] | None = None

    def poll(self, device: FreeRunningDevice, at_least: int) -> Played:
        if self._latest_poll:
            stretches, asked = self._latest_poll
            self._backlog.latest.append(max(0, sum([count for _, count in stretches]) - asked))
        if len(self._backlog.latest) > _BATCH:
            for samples in (self._latency, self._reaction, self._backlog):
                samples.flush()
        self.busy_ns += perf_counter_ns() - self._polled_at
        played = device.poll(at_least)
        self._polled_at = perf_counter_ns()
        self._latest_poll = played[0], at_least  # Counted later, when no result is waiting.
        return played

    def decided(self, late_rounds: int, lookahead: int) -> None:
        """The last poll gave a result's last needed bit, and `late_rounds` after it."""
        self._decided = self.busy_ns - late_rounds * self.round_ns, lookahead * self.round_ns

    def queued(self, last: Round) -> None:
        if self._decided:
            now = self.busy_ns + perf_counter_ns() - self._polled_at
            (since, lookahead_ns), self._decided = self._decided, None
            self._latency.latest.append(now - since)
            self._reaction.latest.append(now - since + lookahead_ns)
        self.round_ns = self._fixed_ns or last.duration_ns

    def finish_shot(self, needed_rounds: int) -> None:
        """Those are the rounds that an infinitely quick host would have needed too."""
        self.busy_ns += perf_counter_ns() - self._polled_at
        self.needed_rounds += needed_rounds

    def report(self, lost_shots: int) -> dict[str, Any]:
        shortest = self.busy_ns / max(1, self.needed_rounds)
        kept_up = shortest <= self.round_ns and not lost_shots
        backlog = self._backlog.summary() or {}
        verdict = f"the host needs {shortest / 1e3:.3g} µs a round, and so "
        verdict += "kept up" if kept_up else "did not keep up: the device idled meanwhile"
        return {
            "round_time_us": self.round_ns / 1e3,
            "shortest_round_time_us": shortest / 1e3,
            "reaction_us": self._reaction.summary(1e-3),
            "host_latency_us": self._latency.summary(1e-3),
            "backlog_rounds": {name: round(value) for name, value in backlog.items()},
            "lost_shots": lost_shots,
            "kept_up": kept_up,
            "verdict": verdict,
        }
