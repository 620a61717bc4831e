"""Gives a synchronous device the interface of a free-running one."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hardware_models import InputError
from schedulers.schedule.round import Round
from surgery_runtime.control.device import Device, MagicSimulator, Played

MOST_ROUNDS_A_CALL = 256

Lines = Sequence[Sequence[int]]


def flat(bits: ArrayLike) -> NDArray[Any]:
    array = np.asarray(bits)
    if array.ndim != 1:
        raise InputError(f"the device gave an array of shape {array.shape}, which is not flat")
    return array


class HeldDevice:
    """It never idles: the chip is held still whenever the host is not asking for rounds."""

    def __init__(self, device: Any) -> None:
        self.inner: Device = device

    def start_shot(self) -> None:
        self._calls: deque[tuple[Sequence[Round], Lines]] = deque()
        self._magic: list[tuple[int, Lines]] = []
        self.inner.start_shot()

    def make_magic(self, lines: Lines, after: int) -> None:
        """Follows that many of the rounds that are queued next."""
        self._magic.append((after, lines))

    def queue(self, rounds: Sequence[Round], idle: Sequence[Round]) -> None:
        start = 0
        for stop, lines in (*self._magic, (len(rounds), ())):
            while start < stop:
                end = min(start + MOST_ROUNDS_A_CALL, stop)
                self._calls.append((rounds[start:end], lines if end == stop else ()))
                start = end
        self._magic.clear()

    def poll(self, rounds: int) -> Played:
        count, parts = 0, list[NDArray[Any]]()
        while self._calls and count < MOST_ROUNDS_A_CALL:
            played, lines = self._calls.popleft()
            parts.append(flat(self.inner.run(list(played))))
            count += len(played)
            if lines:
                cast(MagicSimulator, self.inner).make_magic(lines)
        return Played(
            [(False, count)], parts[0] if len(parts) == 1 else np.concatenate(parts or [flat([])])
        )
