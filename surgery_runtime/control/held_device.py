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
        self._calls: deque[tuple[Sequence[Round], Lines, bool]] = deque()
        """Rounds, the magic that follows them, and whether they end what was queued together."""
        self._magic: list[tuple[int, Lines]] = []
        self._num_played = 0
        self.inner.start_shot()

    def make_magic(self, lines: Lines, after: int) -> None:
        """Follows that many of the rounds that are queued next."""
        self._magic.append((after, lines))

    def queue(self, rounds: Sequence[Round], idle: Sequence[Round]) -> None:
        start = 0
        for stop, lines in (*self._magic, (len(rounds), ())):
            while start < stop:
                end = min(start + MOST_ROUNDS_A_CALL, stop)
                own = lines if end == stop else ()
                self._calls.append((rounds[start:end], own, end == len(rounds)))
                start = end
        self._magic.clear()

    def poll(self, rounds: int) -> Played:
        parts = self.next_stretch() or [flat([])]
        bits = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return Played([(False, self._num_played)], bits)

    def next_stretch(self) -> list[NDArray[Any]]:
        """Runs rounds that were queued together, or a few hundred of them; gives their bits."""
        self._num_played, parts, is_end = 0, [], False
        while self._calls and not is_end and self._num_played < MOST_ROUNDS_A_CALL:
            rounds, lines, is_end = self._calls.popleft()
            parts.append(flat(self.inner.run(list(rounds))))
            self._num_played += len(rounds)
            if lines:
                cast(MagicSimulator, self.inner).make_magic(lines)
        return parts
