"""The pass that turns a stretch of the timeline into rounds of regions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from hardware_models import InputError
from schedulers.fragments.shape import Region
from schedulers.layout.timeline import Booking, Life
from schedulers.placement.placement import Cycle, Placement

KINDS = ("memory", "split", "prepare", "readout", "merge")
"""A round takes the last of these that any of its regions has."""
_MEMORY, _SPLIT, _PREPARE, _READOUT, _MERGE = range(len(KINDS))
_GOING_ON, _GONE = -2, -1
"""Weaker than any kind: where two changes to a patch fall together, the higher holds."""
MOST_CYCLED_ROUNDS = 200_000
"""Where regions take turns, no round equals the one before, so each has a place in the schedule."""


class Stretch(NamedTuple):
    """Equal rounds, from `start` up to `stop`."""

    start: int
    stop: int
    kind: str
    regions: tuple[Region, ...]


def stretches(
    placement: Placement,
    lives: Iterable[Life],
    bookings: Iterable[Booking],
    start: int,
    stop: int,
    cuts: Iterable[int],
) -> Iterator[Stretch]:
    """Covers the rounds from `start` up to `stop`, with a break at each of `cuts` too."""
    changes: dict[int, dict[int, tuple[int, Cycle]]] = defaultdict(dict)

    def change(time: int, patch: int, kind: int, cycle: Cycle) -> None:
        if changes[time].get(patch, (kind,))[0] <= kind:
            changes[time][patch] = kind, cycle

    for life in lives:
        patch, end = life.patch, stop if life.stop is None else life.stop
        change(end, patch, _GONE, ())
        opening, closing = life.opening, life.opening[:0]
        if life.prepared:
            opening = placement.preparation(patch, life.prepared, life.start)
        if life.read_out:
            prepared = life.prepared if end == life.start + 1 else None
            closing = placement.readout(patch, life.read_out, end, prepared)
        if (settled := max(life.start + len(opening), start)) < end:
            change(settled, patch, _MEMORY, placement.memory(patch))
        for kind, first, own in (
            (_PREPARE, life.start, opening),
            (_READOUT, end - len(closing), closing),
        ):
            for time, region in enumerate(own, first):
                if start <= time < end:
                    change(time, patch, kind, (region,))
    for booking in bookings:
        for time, region in placement.merge_phases(booking).items():
            change(time, booking.terms[0][0], _MERGE, (region,))
        for number, (patch, _) in enumerate(booking.terms):
            if number:
                change(booking.start, patch, _MERGE, ())
            change(booking.stop, patch, _SPLIT, placement.memory(patch))
            change(booking.stop + 1, patch, _GOING_ON, placement.memory(patch))

    cycles: list[Cycle] = [()] * len(placement.patches)
    kinds = [_MEMORY] * len(cycles)
    if placement.alternates and stop - start > MOST_CYCLED_ROUNDS:
        raise InputError(
            f"on a chip with defects or a hex lattice, at most {MOST_CYCLED_ROUNDS:,} rounds can "
            f"be scheduled at once, and the program has {stop - start:,}"
        )
    times = sorted({time for time in (*changes, *cuts) if start < time < stop} | {start, stop})
    for time, after in pairwise(times):
        for patch, (kind, now) in changes[time].items():
            kinds[patch], cycles[patch] = max(kind, _MEMORY), now
        length = 1 if placement.alternates else after - time
        for first in range(time, after, length):
            regions = tuple([cycle[first % len(cycle)] for cycle in cycles if cycle])
            yield Stretch(first, first + length, KINDS[max(kinds)], regions)
