"""Chooses a place for a layout on a chip that has no sound one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

from hardware_models import Hardware, InputError, Site
from schedulers.codes.midcycle.operators import Unfit
from schedulers.layout.geometry import Rect, corners_of, hull
from schedulers.layout.routing import Router
from schedulers.options import ScheduleOptions
from schedulers.placement.adapted import AdaptedPlacement
from schedulers.placement.drafts import Demand, Draft, around, drafts
from schedulers.placement.embedding import isometries
from schedulers.placement.flaws import Element, Flaws
from schedulers.schedule.chip import ChipView, Isometry

_MOST_DRAFTS, _MOST_PLACES, _MOST_SUSPECTS = 4, 8, 6
_SCREENING_BUDGET = 500_000
"""Site look-ups for each draft, after which further places are not considered."""
_TRIAL_BUDGET = 300
"""Places are tried in full until that has taken this many cells of patches and merges."""
_THOROUGH_PATCH = 100
"""A patch of more cells takes the first way to cut and fold it that works."""
_CLEAR_GAIN = 2
_SEAM_WEIGHT = 3
"""A seam's checks have no coupler to spare, so a defect there costs the most."""
_MOST_ABSENT = 0.25
"""A place that lacks a greater share of its qubits is no place at all."""


class _Place(NamedTuple):
    damage: float
    draft: Draft
    isometry: Isometry


def place_through_defects(
    demand: Demand, hardware: Hardware, options: ScheduleOptions
) -> AdaptedPlacement | None:
    """Keeps the most distance, and then risks the fewest logical errors. None if nothing fits."""
    places = sorted(_places(demand, hardware, options), key=lambda each: each.damage)
    if not places:
        return None
    if demand.y_patch is not None:
        raise InputError(
            f"the program needs a |Y> patch, for a product with an odd number of Y terms, and "
            f"{hardware.name} has no sound place for its layout; |Y> cannot be made through dead "
            "or missing elements, nor on a hex lattice"
        )
    draft = places[0].draft
    if any(rect[2:] != (options.dz, options.dx) for rect in draft.arrangement.patches):
        raise InputError(
            f"{hardware.name} has no sound place for the layout, and a factory cannot run through "
            "dead or missing elements, nor on a hex lattice"
        )
    merged = [draft.arrangement.patches[patch] for terms in draft.buses for patch, _ in terms]
    cells = sum(rect.width * rect.height for rect in (*_rects(draft), *merged))
    count = max(1, min(_MOST_PLACES, _TRIAL_BUDGET // cells))
    tried, refusals = [], []
    for place in places[: count + _MOST_PLACES]:
        try:
            tried.append((_placed(place, hardware, ()).standing(), place))
        except Unfit as refusal:
            refusals.append(refusal)
        if len(tried) == count:
            break
    if not tried:
        raise InputError(f"the program does not fit {hardware.name}: {refusals[0]}")
    standing, place = min(tried, key=lambda each: each[0])
    left_out = _better_without(place, hardware, standing)
    is_small = cells <= 2 * _TRIAL_BUDGET and options.dx * options.dz <= _THOROUGH_PATCH
    placement = _placed(place, hardware, left_out, thorough=is_small)
    placement.announce()
    return placement


def _better_without(
    place: _Place, hardware: Hardware, standing: tuple[int, float]
) -> list[Element]:
    """The poor elements that cause more logical errors than their loss would."""
    left_out: list[Element] = []
    suspects = _placed(place, hardware, ()).flaws.suspects(_rects(place.draft))
    for suspect in suspects[:_MOST_SUSPECTS]:
        try:
            without = _placed(place, hardware, [*left_out, suspect]).standing()
        except Unfit:
            continue
        # The risk is only an estimate, so distance is given up only for a clear gain.
        margin = 1 if without[0] <= standing[0] else _CLEAR_GAIN
        is_allowed = -without[0] >= (place.draft.options.min_distance or 0)
        if is_allowed and margin * without[1] < standing[1]:
            left_out, standing = [*left_out, suspect], without
    return left_out


def _placed(
    place: _Place, hardware: Hardware, left_out: Sequence[Element], thorough: bool = False
) -> AdaptedPlacement:
    _, draft, isometry = place
    demand, area = draft.demand, hull(_rects(draft))
    # Detectors that join a patch's checks to a merge's can stay open for a second round.
    chip = ChipView(hardware, isometry, area, span=2 if demand.products or demand.reserved else 1)
    arrangement = draft.arrangement._replace(bounds=area)
    flaws = Flaws(chip, left_out)
    return AdaptedPlacement(flaws, arrangement, draft.options, draft.buses, demand.names, thorough)


def _rects(draft: Draft) -> list[Rect]:
    lanes = [draft.arrangement.bounds] if draft.demand.reserved else []
    lanes += (rect for bus in draft.buses.values() for rect in bus.rects)
    return [*draft.arrangement.patches, *lanes, *_seams(draft)]


def _seams(draft: Draft) -> list[Rect]:
    joints = (joint for bus in draft.buses.values() for joint in bus.attachments if joint.seam)
    return [draft.arrangement.patches[joint.patch].gap(joint.side) for joint in joints]


def _places(demand: Demand, hardware: Hardware, options: ScheduleOptions) -> Iterator[_Place]:
    """Each with a quick guess at the distance that it loses."""

    @cache
    def damage(site: Site) -> float:
        if not hardware.is_usable(site):
            return 1
        others = [each for each in corners_of(site) if hardware.is_usable(each)]
        return 0.5 * hardware.error_rate("M", [site]) + sum(
            hardware.error_rate("CZ", (site, each)) if hardware.link(site, each) else 0.08
            for each in others
        )

    for draft in islice(_drafts(demand, hardware, options), _MOST_DRAFTS):
        rects, seen = _rects(draft), set()
        data = sorted({site for rect in rects for site in rect.data_sites()})
        # An ancilla matters less than a data qubit, and least on the boundary.
        weights = dict.fromkeys(data, 1.0)
        for ancilla in (each for site in data for each in corners_of(site)):
            weights[ancilla] = 2 * weights.get(ancilla, 0.02)
        for seam in _seams(draft):
            weights |= dict.fromkeys((*seam.data_sites(), *seam.ancilla_sites()), _SEAM_WEIGHT)
        moves = [Isometry()] if demand.pins else isometries(data, hardware)
        for isometry in islice(moves, 1 + _SCREENING_BUDGET // len(weights)):
            images = frozenset(isometry(site) for site in data)
            absent = sum(not hardware.is_usable(site) for site in images)
            if images not in seen and absent <= _MOST_ABSENT * len(data):
                seen.add(images)
                total = sum(weight * damage(isometry(site)) for site, weight in weights.items())
                yield _Place(round(total, 9), draft, isometry)


def _drafts(demand: Demand, hardware: Hardware, options: ScheduleOptions) -> Iterator[Draft]:
    cells = Rect(0, 0, hardware.grid.width, hardware.grid.height)
    if not demand.pins:
        yield from drafts(demand, options, cells)
        return
    for arrangement in around(demand, options, cells, []):
        router = Router(arrangement)
        buses = {terms: bus for terms in demand.products if (bus := router.route(terms))}
        if len(buses) == len(demand.products):
            yield Draft(demand, options, arrangement, buses)
