"""Finds rounds by their number, without unrolling a schedule's repeats."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from hardware_models.errors import InputError
from schedulers.schedule.schedule import Schedule
from schedulers.schedule.step import Step


class Stretch(NamedTuple):
    """Consecutive rounds that run the same step."""

    step: Step
    first: int
    repeat: int
    start_ns: float


def stretches(schedule: Schedule, first: int = 0, count: int | None = None) -> Iterator[Stretch]:
    """`count` rounds from number `first` on, or as many as there are."""
    total = schedule.num_rounds
    if total == 0:
        raise InputError("the schedule has no rounds to draw")
    if not 0 <= first < total:
        raise InputError(f"there is no round {first}: the schedule has rounds 0 to {total - 1}")
    if count is not None and count < 1:
        raise InputError(f"at least one round has to be drawn, not {count}")
    stop = total if count is None else first + count
    number, time = 0, 0.0
    for step, repeat in schedule.runs:
        low, high = max(number, first), min(number + repeat, stop)
        if low < high:
            yield Stretch(step, low, high - low, time + (low - number) * step.round.duration_ns)
        number += repeat
        time += repeat * step.round.duration_ns


def first_merge(schedule: Schedule) -> int:
    """The round that says most about a schedule: its first merged one, or else round 0."""
    return next((s.first for s in stretches(schedule) if s.step.round.kind == "merge"), 0)
