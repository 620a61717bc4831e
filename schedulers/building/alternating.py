"""The rounds of a timeline whose regions alternate between two halves of their checks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from hardware_models import InputError
from schedulers.building.regions import KINDS, Stretch
from schedulers.fragments.shape import Region
from schedulers.layout.timeline import Booking, Life
from schedulers.placement.adapted import AdaptedPlacement

MOST_ROUNDS = 200_000
"""No round equals the one before it, so each takes its own place in a schedule."""


def alternating_rounds(
    placement: AdaptedPlacement,
    lives: Iterable[Life],
    bookings: Iterable[Booking],
    start: int,
    stop: int,
) -> Iterator[Stretch]:
    """A stretch for each round from `start` up to `stop`."""
    if stop - start > MOST_ROUNDS:
        raise InputError(
            f"on a chip with defects or a hex lattice, at most {MOST_ROUNDS:,} rounds can be "
            f"scheduled at once, and the program has {stop - start:,}"
        )
    rounds: list[dict[int, tuple[str, Region | None]]] = [{} for _ in range(start, stop)]
    for booking in bookings:
        length, first = booking.stop - booking.start, booking.terms[0][0]
        for number in range(length):
            region = placement.merge_round(
                booking.terms, booking.start, number, length, booking.fresh
            )
            for patch, _ in booking.terms:
                own = region if patch == first else None
                rounds[booking.start + number - start][patch] = "merge", own
    for life in lives:
        end = stop if life.stop is None else life.stop
        for time in range(max(life.start, start), end):
            if life.patch in rounds[time - start]:
                continue
            prepared = life.prepared if time == life.start else None
            read_out = life.read_out if time == end - 1 else None
            if life.opening or (time == life.start and not prepared):
                raise InputError("a state cannot be injected through defects, nor on a hex lattice")
            was_merged = (
                time > start and rounds[time - start - 1].get(life.patch, "-")[0] == "merge"
            )
            kind = "split" if was_merged else "memory"
            kind = "readout" if read_out else "prepare" if prepared else kind
            region = placement.patch_round(life.patch, time, prepared, read_out)
            rounds[time - start][life.patch] = kind, region
    for time, patches in enumerate(rounds, start):
        kind = max((kind for kind, _ in patches.values()), key=KINDS.index, default="memory")
        regions = (patches[patch][1] for patch in sorted(patches))
        yield Stretch(time, time + 1, kind, tuple(filter(None, regions)))
