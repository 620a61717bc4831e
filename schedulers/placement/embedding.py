"""Finds where on a chip a layout fits best, over translations and the square's symmetries."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cache
from itertools import product

from hardware_models import Hardware, Site
from hardware_models.values import is_data_site
from schedulers.schedule.chip import Isometry

Link = tuple[Site, Site]

_RANKING_BUDGET = 500_000
"""Link look-ups after which the best fit so far is taken. Chips of today are searched in full."""


def is_long(link: Link) -> bool:
    (ax, ay), (bx, by) = link
    return abs(ax - bx) > 1 or abs(ay - by) > 1


def embeddings(links: Collection[Link], hardware: Hardware) -> list[Isometry]:
    """The isometries under which every link exists, in order of one round's calibrated errors.

    Where those tell no two apart, it is only the plainest.
    """
    # Resonators are the rarest, so they rule a position out soonest.
    ordered = sorted(links, key=lambda link: (not is_long(link), link))
    sites = sorted({site for link in links for site in link})

    @cache
    def qubit_error(site: Site, is_data: bool) -> float:
        error = hardware.error_rate("M", [site]) + hardware.error_rate("H", [site])
        if is_data:
            wait = hardware.duration_ns("M", [site])
            t1, t2 = hardware.coherence_ns(site)
            error += (wait / (4 * t1) if t1 else 0) + (wait / (2 * t2) if t2 else 0)
        return error

    errors: dict[Isometry, float] = {}
    work = 0
    for isometry in isometries(sites, hardware):
        work += 1
        if all(hardware.link(isometry(a), isometry(b)) for a, b in ordered):
            if hardware.is_uniform:
                return [isometry]
            work += len(ordered)
            error = sum(hardware.error_rate("CZ", (isometry(a), isometry(b))) for a, b in ordered)
            error += sum(qubit_error(isometry(site), is_data_site(site)) for site in sites)
            if error == 0:
                return [isometry]
            errors[isometry] = round(error, 12)
        if errors and work > _RANKING_BUDGET:
            break
    return sorted(errors, key=errors.__getitem__)[: None if len(set(errors.values())) > 1 else 1]


def isometries(sites: list[Site], hardware: Hardware) -> Iterator[Isometry]:
    """All that keep `sites` inside the grid, the plainest first."""
    parities = (0, 1) if hardware.interchangeable_roles else (0,)
    for transpose, sign_y, sign_x, parity in product((False, True), (1, -1), (1, -1), parities):
        turn = Isometry(transpose, sign_x, sign_y)
        xs, ys = zip(*(turn(site) for site in sites), strict=True)
        shifts_y = _shifts(min(ys), max(ys), 2 * hardware.grid.height, parity)
        shifts_x = _shifts(min(xs), max(xs), 2 * hardware.grid.width, parity)
        for shift_y, shift_x in product(shifts_y, shifts_x):
            yield Isometry(transpose, sign_x, sign_y, shift_x, shift_y)


def _shifts(low: int, high: int, limit: int, parity: int) -> range:
    return range(-low + (low + parity) % 2, limit - high + 1, 2)
