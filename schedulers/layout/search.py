"""Chooses a layout for a program, and a place for it on the chip."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, islice, product
from typing import NamedTuple

from hardware_models import Hardware, InputError, default_chip
from hardware_models.values import is_data_site
from schedulers.layout.chip import ChipView, Isometry
from schedulers.layout.core import Arrangement, compact_families, core, core_shapes, core_size
from schedulers.layout.embedding import Link, best_embedding, is_long
from schedulers.layout.geometry import Rect, hull
from schedulers.layout.placement import Placement, links_of, plain_reach
from schedulers.layout.routing import Router, Terms
from schedulers.options import ScheduleOptions
from schedulers.rounds.checks import patch_checks
from schedulers.rounds.merged_code import MergedCode, merged_code
from schedulers.rounds.y_state import y_rounds

_MOST_CORE_SHAPES = 4


class Demand(NamedTuple):
    """What a program asks of a layout. The twist-free ancilla, if any, is the last patch."""

    num_patches: int
    products: tuple[Terms, ...]
    y_patch: int | None
    pins: dict[int, tuple[int, int]]
    """By patch."""


class Draft(NamedTuple):
    """A layout with all its merges routed, on a flawless chip."""

    arrangement: Arrangement
    codes: dict[Terms, MergedCode]
    links: set[Link]

    @property
    def footprint(self) -> Rect:
        data = {site for link in self.links for site in link if is_data_site(site)}
        return hull(Rect(x // 2, y // 2, 1, 1) for x, y in data)


def place_on_default_chip(demand: Demand, options: ScheduleOptions) -> Placement:
    """Places the patches on the smallest flawless grid that fits them, resonators included."""
    draft = first_draft(demand, options)
    area = draft.footprint
    if demand.pins:
        area = hull([area, Rect(0, 0, 1, 1)])
    elif options.core:
        area = hull([area, draft.arrangement.bounds])
    shift = Isometry(shift_x=-2 * area.x, shift_y=-2 * area.y)
    hardware = default_chip(area.width, area.height).with_resonators(
        (shift(a), shift(b)) for a, b in sorted(filter(is_long, draft.links))
    )
    return Placement(ChipView(hardware, shift), draft.arrangement, options, draft.codes)


def place(demand: Demand, hardware: Hardware, options: ScheduleOptions) -> Placement | None:
    """The smallest layout that fits whole, at its best spot; else one that bends round defects."""
    chip = Rect(0, 0, hardware.grid.width, hardware.grid.height)
    if not demand.pins:
        for draft in _drafts(demand, options, chip):
            if isometry := best_embedding(draft.links, hardware):
                return Placement(
                    ChipView(hardware, isometry), draft.arrangement, options, draft.codes
                )
    if options.core:
        return None
    view = ChipView(hardware, Isometry())
    for arrangement in _around(demand, options, chip, view.broken_cells(chip)):
        placement = Placement(view, arrangement, options)
        links = patch_links(demand, arrangement, options)
        if all(view.link(*link) for link in links) and all(map(placement.code, demand.products)):
            return placement
    return None


def first_draft(demand: Demand, options: ScheduleOptions) -> Draft:
    draft = next(_drafts(demand, options, None), None)
    if draft is None:
        raise InputError(
            f"no bus of width {options.dx} can join the pinned patches; leave "
            f"{options.dx + 2} data qubits free beside a short side for X, and a long side for Z"
        )
    return draft


def patch_links(demand: Demand, arrangement: Arrangement, options: ScheduleOptions) -> set[Link]:
    """The couplers that the patches need when they stand alone."""
    links = links_of(
        (check for rect in arrangement.patches for check in patch_checks(rect)), "near"
    )
    if demand.y_patch is not None:
        for plan in y_rounds(demand.y_patch, arrangement, options):
            links.update((gate.a, gate.b) for layer in plan.extraction.layers for gate in layer)
    return links


def _drafts(demand: Demand, options: ScheduleOptions, chip: Rect | None) -> Iterator[Draft]:
    """From each family of arrangements, the first in which every product can be routed."""
    for family in _families(demand, options, chip):
        for arrangement in family:
            router = Router(arrangement)
            buses = {}
            for terms in demand.products:
                if (bus := router.route(terms)) is None:
                    break
                buses[terms] = bus
            else:
                codes = {
                    terms: merged_code(bus, arrangement.patches, options.domain_walls)
                    for terms, bus in buses.items()
                }
                checks = {check for code in codes.values() for check in code.checks}
                links = links_of(checks, plain_reach(options))
                yield Draft(arrangement, codes, links | patch_links(demand, arrangement, options))
                break


def _families(
    demand: Demand, options: ScheduleOptions, chip: Rect | None
) -> Iterator[Iterator[Arrangement]]:
    count, dx, dz = demand.num_patches, options.dx, options.dz
    if demand.pins:
        pinned = hull([Rect(0, 0, 1, 1), *_pinned(demand, options).values()])
        width, height = core_size(dx, dz, *core_shapes(count, dx, dz)[0])
        room = Rect(
            0, 0, pinned.right + 2 * dz + 2 * dx + 3 + width, max(pinned.bottom + dx + 1, height)
        )
        yield _around(demand, options, room, [])
        return
    if not options.core:
        yield from compact_families(count, dx, dz, options.routing_length)
    shapes = [options.core] if options.core else core_shapes(count, dx, dz)
    cores = (core(dx, dz, *shape) for shape in shapes)
    taken = (Arrangement(f.patches[-count:], f.bounds) for f in cores if len(f.patches) >= count)
    fitting = (a for a in taken if chip is None or _could_fit(hull(a.patches), chip))
    yield from (iter([arrangement]) for arrangement in islice(fitting, _MOST_CORE_SHAPES))


def _could_fit(inner: Rect, outer: Rect) -> bool:
    return min(inner[2:]) <= min(outer[2:]) and max(inner[2:]) <= max(outer[2:])


def _pinned(demand: Demand, options: ScheduleOptions) -> dict[int, Rect]:
    pinned = {patch: Rect(*at, options.dz, options.dx) for patch, at in demand.pins.items()}
    for a, b in combinations(pinned.values(), 2):
        if a.grown(1).overlaps(b):
            raise InputError(
                f"the patches pinned at {a.x},{a.y} and {b.x},{b.y} overlap or touch; each is "
                f"{a.width}x{a.height} and needs one line of data qubits around it"
            )
    return pinned


def _around(
    demand: Demand, options: ScheduleOptions, chip: Rect, broken: Sequence[tuple[int, int]]
) -> Iterator[Arrangement]:
    """Pinned patches, and the rest on sound sites of a core that is laid over the whole chip."""
    dx, dz = options.dx, options.dz
    pinned = _pinned(demand, options)
    if not all(map(chip.contains, pinned.values())):
        return
    if len(pinned) == demand.num_patches:
        yield Arrangement(tuple(rect for _, rect in sorted(pinned.items())), chip)
        return
    avoid = [Rect(*cell, 1, 1) for cell in broken] + [p.grown(dx + 2) for p in pinned.values()]
    cover = core(dx, dz, chip.height // (3 * dx + 3) + 2, chip.width // (2 * dz + dx + 3) + 2)
    for down, across in product(*((0, -dx - 1, 1, 2, -dx - 2 - side) for side in (dx, dz))):
        sites = sorted(
            (site.shifted(across, down) for site in cover.patches), key=lambda r: max(r.x, r.y)
        )
        sound = (s for s in sites if chip.contains(s) and not any(map(s.overlaps, avoid)))
        chosen = [pinned.get(patch) or next(sound, None) for patch in range(demand.num_patches)]
        if None not in chosen:
            yield Arrangement(tuple(filter(None, chosen)), chip)
