"""Replays shots to the decoder at the pace of the hardware, and measures how far it lags."""

from __future__ import annotations

from array import array
from bisect import bisect_right
from collections.abc import Callable
from time import perf_counter_ns
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hardware_models.errors import InputError
from schedulers.schedule.schedule import Schedule
from surgery_runtime.simulation.statistics import Histogram

if TYPE_CHECKING:
    from surgery_runtime.decoding.stream import StreamDecoder

MAX_ROUNDS = 20_000_000
MOST_ROUNDS_A_PUSH = 256
TOLERATED_ROUNDS, TOLERATED_SHARE = 64, 0.01
"""The backlog at the end of a shot that still counts as none: whichever of these is more."""


class Pacer:
    """A round's bits arrive when the round ends, whether or not the decoder is ready for them.

    The decoder takes all the rounds that are waiting in one push, as it would from a buffer. Each
    shot starts once the last one is decoded.
    """

    def __init__(
        self, schedule: Schedule, decoder: StreamDecoder, clock: Callable[[], int] = perf_counter_ns
    ) -> None:
        if not 0 < schedule.num_rounds <= MAX_ROUNDS:
            raise InputError(
                f"a real-time run takes 1 to {MAX_ROUNDS} rounds a shot, not {schedule.num_rounds}"
            )
        rounds, repeats = [r.step.round for r in schedule.runs], [r.repeat for r in schedule.runs]
        self._arrivals = np.repeat([r.duration_ns for r in rounds], repeats).cumsum()
        self._starts = np.repeat([0, *(r.num_measurements for r in rounds)], [1, *repeats]).cumsum()
        self._decoder = decoder
        self._clock = clock
        self._latency_ns = Histogram()
        self._final_latency_ns = Histogram()
        self._backlog = Histogram()
        self._closing_backlog = Histogram()
        # One shot without the clock, so that nothing is built or loaded while it runs.
        decoder.push(np.zeros(decoder.num_measurements, bool))

    def replay(self, bits: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Decodes one shot in real time; returns its corrected results."""
        self._decoder.reset()
        push, clock = self._decoder.push, self._clock
        arrivals, starts = self._arrivals.data, self._starts.data
        done, total = 0, len(arrivals)
        rounds_done, times = array("q"), array("q")
        origin = clock()
        now = 0
        while done < total:
            while now < arrivals[done]:
                now = clock() - origin
            ready = bisect_right(arrivals, now, done, min(total, done + MOST_ROUNDS_A_PUSH))
            push(bits[starts[done] : starts[ready]])
            now, done = clock() - origin, ready
            rounds_done.append(done)
            times.append(now)
        self._record(np.diff(rounds_done, prepend=0), np.asarray(times))
        return self._decoder.finish()

    def report(self, load: float) -> dict[str, Any]:
        """`load` is the decoder's time over the hardware's when it is never kept waiting.

        It decides for shots too short for a backlog to build up.
        """
        total = len(self._arrivals)
        closing = self._closing_backlog.summary()["median"]
        cleared = closing <= max(TOLERATED_ROUNDS, TOLERATED_SHARE * total)
        if load >= 1:
            verdict = f"the decoder did not keep up: it needs {load:.2g} times the round time"
        elif not cleared:
            verdict = f"the decoder did not keep up: shots ended {closing:.0f} rounds ahead of it"
        elif total <= TOLERATED_ROUNDS:
            verdict = (
                f"the decoder kept up by throughput alone, at {load:.2g} of the round time; "
                f"shots of {total} rounds are too short to show a growing backlog"
            )
        else:
            verdict = f"the decoder kept up: no backlog built up over shots of {total} rounds"
        return {
            "round_time_us": float(self._arrivals[-1]) / total / 1e3,
            "latency_us": self._latency_ns.summary(1e-3),
            "final_correction_latency_us": self._final_latency_ns.summary(1e-3),
            "backlog_rounds": {k: round(v) for k, v in self._backlog.summary().items()},
            "kept_up": load < 1 and cleared,
            "verdict": verdict,
        }

    def _record(self, counts: NDArray[np.int64], times: NDArray[np.int64]) -> None:
        finished = np.repeat(times, counts)
        self._latency_ns.add(finished - self._arrivals)
        self._final_latency_ns.add(finished[-1:] - self._arrivals[-1])
        # As each round arrives: those before it that the decoder has not finished with.
        backlog = np.arange(len(finished)) - np.searchsorted(finished, self._arrivals, "right")
        backlog = np.maximum(backlog, 0)
        self._backlog.add(backlog)
        # The least of the last tenth, so that one pause of the process does not decide.
        self._closing_backlog.add([backlog[-max(1, len(backlog) // 10) :].min()])
