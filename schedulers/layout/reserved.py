"""Places a whole arrangement, lanes and all, for programs whose merges are chosen as they run."""

from __future__ import annotations

from dataclasses import replace

from hardware_models import Hardware, InputError, default_chip
from schedulers.layout.chip import ChipView, Isometry
from schedulers.layout.core import Arrangement
from schedulers.layout.embedding import Link, best_embedding
from schedulers.layout.geometry import Rect, corners_of, hull
from schedulers.layout.placement import Placement, mode_without_resonators
from schedulers.layout.refusals import lacking_resonators, too_small
from schedulers.options import ScheduleOptions
from schedulers.rounds.y_state import workspace


def reserve(
    arrangement: Arrangement, ancilla: int, hardware: Hardware | None, options: ScheduleOptions
) -> Placement:
    """With resonators, the seam is hardwired on the right of the `ancilla` patch.

    That side must face a lane. On a chip with no flawless spot, buses go round the defects.
    """
    options.require_within_limit(len(arrangement.patches))
    bounds = arrangement.bounds
    if options.y_state == "in-place":
        # A flat arrangement must grow to hold the square in which |Y> is made.
        bounds = hull([bounds, workspace(arrangement.patches[ancilla], bounds)])
    links = {
        (ancilla_site, site) for site in bounds.data_sites() for ancilla_site in corners_of(site)
    }
    seam = _seam(arrangement.patches[ancilla], bounds)
    shift = Isometry(shift_x=-2 * bounds.x, shift_y=-2 * bounds.y)
    if hardware is None:
        hardware = default_chip(bounds.width, bounds.height)
        if options.elongated == "resonator":
            hardware = hardware.with_resonators((shift(a), shift(b)) for a, b in sorted(seam))
    if options.elongated in (None, "resonator"):
        if hardware.resonators and (isometry := best_embedding(links | seam, hardware)):
            view = ChipView(hardware, isometry)
            return Placement(view, arrangement, replace(options, elongated="resonator"))
        if options.elongated:
            raise InputError(lacking_resonators(ChipView(hardware, shift), seam))
        options = replace(options, elongated=mode_without_resonators(hardware))
    view = ChipView(hardware, best_embedding(links, hardware) or shift)
    if any(map(view.broken_cells, arrangement.patches)):
        raise InputError(too_small(hardware, bounds.width, bounds.height))
    return Placement(view, arrangement, options)


def _seam(patch: Rect, bounds: Rect) -> set[Link]:
    x, rows = 2 * patch.right, range(2 * patch.y, 2 * patch.bottom + 1, 2)
    return {
        ((x, y), (x + 3, y + step))
        for y in rows
        for step in (-1, 1)
        if 2 * bounds.y < y + step < 2 * bounds.bottom
    }
