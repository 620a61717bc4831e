"""The pass that turns a stretch of the timeline into rounds of regions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from schedulers.fragments.shape import Region
from schedulers.layout.timeline import Booking, Life
from schedulers.placement.placement import Placement

KINDS = ("memory", "split", "prepare", "readout", "merge")
"""A round takes the last of these that any of its regions has."""
_MEMORY, _SPLIT, _PREPARE, _READOUT, _MERGE = range(len(KINDS))
_GOING_ON, _GONE = -2, -1
"""Weaker than any kind: where two changes to a patch fall together, the higher holds."""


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
    changes: dict[int, dict[int, tuple[int, Region | None]]] = defaultdict(dict)

    def change(time: int, patch: int, kind: int, region: Region | None) -> None:
        if changes[time].get(patch, (kind,))[0] <= kind:
            changes[time][patch] = kind, region

    for life in lives:
        end = stop if life.stop is None else life.stop
        change(end, life.patch, _GONE, None)
        for time in {max(life.start, start), life.start + 1, end - 1} if end > start else ():
            prepared = life.prepared if time == life.start else None
            read_out = life.read_out if time == end - 1 else None
            is_start = time == max(life.start, start) or (time == life.start + 1 and life.prepared)
            if max(life.start, start) <= time < end and (is_start or read_out):
                kind = _READOUT if read_out else _PREPARE if prepared else _MEMORY
                change(
                    time, life.patch, kind, placement.patch_region(life.patch, prepared, read_out)
                )
        if life.opening:
            opened = (*life.opening, placement.patch_region(life.patch, None, None))
            for time, own in enumerate(opened, life.start):
                if start <= time < end - bool(life.read_out):
                    change(time, life.patch, _MEMORY if own is opened[-1] else _PREPARE, own)
    for booking in bookings:
        bus = booking.detour or placement.bus(booking.terms)
        first, middle, last, only = placement.merge_regions(bus, booking.fresh)
        phases = {booking.start + 1: middle, booking.stop - 1: last, booking.start: first}
        if booking.stop == booking.start + 1:
            phases = {booking.start: only}
        for time, region in phases.items():
            change(time, booking.terms[0][0], _MERGE, region)
        for number, (patch, _) in enumerate(booking.terms):
            plain = placement.patch_region(patch, None, None)
            if number:
                change(booking.start, patch, _MERGE, None)
            change(booking.stop, patch, _SPLIT, plain)
            change(booking.stop + 1, patch, _GOING_ON, plain)

    regions: list[Region | None] = [None] * len(placement.patches)
    kinds = [_MEMORY] * len(regions)
    times = sorted({time for time in (*changes, *cuts) if start < time < stop} | {start, stop})
    for time, after in pairwise(times):
        for patch, (kind, now) in changes[time].items():
            kinds[patch], regions[patch] = max(kind, _MEMORY), now
        yield Stretch(time, after, KINDS[max(kinds)], tuple(filter(None, regions)))
