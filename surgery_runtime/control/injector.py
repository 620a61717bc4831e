"""Keeps injecting a T state on each port that wants one, until an attempt shows no fault."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hardware_models import InputError
from schedulers.codes.injection import Injection
from schedulers.computation.controller import Tally
from schedulers.fragments.shape import Region
from schedulers.placement.ports import injection_regions, own_detectors
from schedulers.schedule.step import Step
from surgery_runtime.control.script import Recording

MAX_DISCARDS = 10_000
"""In a row, on one port."""


class Injector:
    """Serves one shot. It judges raw detection events, so no attempt waits for the decoder."""

    def __init__(self, machine: Recording, injection: Injection, tally: Tally) -> None:
        self._machine, self._injection, self._tally = machine, injection, tally
        self._unchecked: dict[int, list[Region]] = {}
        """By port: the rounds that its attempt has still to pass. A state is ready with none."""
        self._spoiled: list[int] = []
        self._discards = Counter[int]()
        self._last_round = np.empty(0, np.bool_)

    def request(self, ports: Iterable[int]) -> None:
        for port in ports:
            if port not in self._unchecked:
                opening, checked = injection_regions(self._machine.placement, port, self._injection)
                self._machine.open(port, opening)
                self._unchecked[port] = list(checked)

    def is_ready(self, port: int) -> bool:
        return self._unchecked.get(port) == []

    def take(self, port: int) -> None:
        del self._unchecked[port]

    def watch(self, steps: Sequence[Step], bits: NDArray[np.bool_]) -> None:
        """Takes the next rounds, and all their bits."""
        record, end = np.concatenate((self._last_round, bits)), len(self._last_round)
        watching = [(port, left) for port, left in self._unchecked.items() if left]
        for step in steps if watching else ():
            end += step.round.num_measurements
            for port, left in watching:
                if left and (checks := _checks(step, left[0])):
                    self._judge(port, np.bitwise_xor.reduceat(record[end + checks[0]], checks[1]))
        self._last_round = bits[len(bits) - steps[-1].round.num_measurements :]

    def retry(self) -> None:
        """Starts again wherever an attempt was spoiled."""
        spoiled, self._spoiled = self._spoiled, []
        self.request(spoiled)

    def _judge(self, port: int, events: NDArray[np.bool_]) -> None:
        left = self._unchecked[port]
        del left[0]
        if np.count_nonzero(events):
            left.clear()
            del self._unchecked[port]
            self._spoiled.append(port)
            self._tally.update(injection_attempts=1, injection_discards=1)
            self._discards[port] += 1
            if self._discards[port] == MAX_DISCARDS:
                raise InputError(
                    f"injection was discarded {MAX_DISCARDS:,} times in a row; at this noise it "
                    "needs a smaller --inject-distance"
                )
        elif not left:
            self._tally["injection_attempts"] += 1
            self._discards[port] = 0


@lru_cache(maxsize=4096)
def _checks(step: Step, region: Region) -> tuple[NDArray[np.intp], NDArray[np.intp]] | None:
    """The records of a region's detectors, and where each one's start; None if it has none."""
    offsets, records = step.detectors.offsets, step.detectors.records
    own = [records[offsets[k] : offsets[k + 1]] for k in own_detectors(step, region)]
    if not own:
        return None
    return np.concatenate(own, dtype=np.intp), np.cumsum([0, *map(len, own[:-1])])
