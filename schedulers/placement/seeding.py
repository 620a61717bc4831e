"""Finds a sound square on which to make |Y> or a magic state, and a way from it to its patch."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import product
from typing import NamedTuple

from hardware_models import InputError, Site
from schedulers.codes.checks import at_origin
from schedulers.codes.injection import Injection, State, bare_injection, injection_in
from schedulers.codes.midcycle.operators import Unfit
from schedulers.codes.midcycle.seeds import CORNERS, Corners, ordinary_code, resized
from schedulers.codes.midcycle.surgery import PatchCode
from schedulers.codes.patch import patch_shape
from schedulers.codes.y_state import y_shapes
from schedulers.fragments.shape import Shape
from schedulers.layout.geometry import Rect, corners_of, hull
from schedulers.placement.embedding import Link
from schedulers.placement.fitting import Fitter
from schedulers.placement.placement import links_of
from schedulers.placement.trials import growth_distances, y_distance

_MOST_TRIES = 3
"""For each size of square."""
_FURTHEST = 5
"""A state travels through a patch of at most this many times the area of its own."""


class Seeded(NamedTuple):
    """The rounds that bring a state to its patch, for a start in each round of a period."""

    rounds: list[list[Shape]]
    distance: int
    square: Rect
    """Where it is made."""
    period: int
    """The longest of the codes on its way."""


def y_state(
    fitter: Fitter, rect: Rect, code: PatchCode, start: int, squares: Iterable[Rect], wanted: int
) -> Seeded:
    """|Y> is made before other patches start, so it may come from any of `squares`."""

    def attempt(square: Rect, corners: Corners) -> Seeded:
        shapes = (
            list(y_shapes(square, square))
            if square.width > 1
            else [_bare(fitter, square, code, "Y")]
        )
        held, around = ordinary_code(square), hull([square, rect])
        if around == rect:
            shapes += resized(held, code, square, corners, start + len(shapes))
            period = code.period
        else:
            large = fitter.patch(around, False).code
            shapes += resized(held, large, square, corners, start + len(shapes))
            # The logical operators move across the new checks, so those must be certain first.
            time = start + len(shapes)
            shapes += large.memory(time, time + (square.width - 2) * large.period // 2)
            shapes += resized(large, code, rect, corners, start + len(shapes))
            period = max(code.period, large.period)
        stop = start + len(shapes)
        distance = y_distance(
            fitter.flaws.chip, period, shapes, code.memory(stop, stop + period + 1)
        )
        return Seeded([shapes], distance, square, period)

    def size(square: Rect) -> int:
        return (around := hull([square, rect])).width * around.height

    near = (each for each in squares if size(each) <= _FURTHEST * size(rect))
    sound = (each for each in near if _is_sound(fitter, each, _y_links))
    order = sorted(sound, key=lambda each: (-min(each.width, wanted), size(each), -each.width))
    return _best(fitter, [each for each in order if each.width > 1], rect, wanted, attempt)


def injected(
    fitter: Fitter, rect: Rect, code: PatchCode, injection: Injection, state: State
) -> Seeded:
    """Its distance is that of the growth, since the injection itself has none."""

    def attempt(square: Rect, corners: Corners) -> Seeded:
        checked, lines = (
            injection_in(square, injection.rounds, state)
            if square.width > 1
            else ([_bare(fitter, square, code, state)], None)
        )
        held, starts = ordinary_code(square, lines), range(len(checked), len(checked) + code.period)
        rounds = [resized(held, code, square, corners, start) for start in starts]
        distance = square.width
        if distance > 1:
            distance = min(growth_distances(fitter.flaws.chip, held, rounds[0], code, starts[0]))
        return Seeded([[*checked, *each] for each in rounds], distance, square, code.period)

    wanted = min(injection.distance, rect.width, rect.height)
    squares = squares_in(rect, wanted)
    sound = [each for each in squares if _is_sound(fitter, each, _injection_links)]
    return _best(fitter, sound, rect, wanted, attempt)


def grown(
    fitter: Fitter, rect: Rect, old: PatchCode, new: PatchCode
) -> tuple[list[list[Shape]], list[int]]:
    """From the patch on `rect` into one that covers it: the rounds for a start in each round of a
    period, and their least dx and dz."""
    starts, chip = range(max(old.period, new.period)), fitter.flaws.chip
    found, refusals = [], []
    for corners in CORNERS:
        try:
            rounds = [resized(old, new, rect, corners, start) for start in starts]
            kept = (growth_distances(chip, old, rounds[start], new, start) for start in starts)
            found.append((rounds, [min(each) for each in zip(*kept, strict=True)]))
        except Unfit as refusal:
            refusals.append(refusal)
    if not found:
        raise refusals[0]
    return max(found, key=lambda each: sorted(each[1]))


def squares_in(bounds: Rect, side: int) -> Iterator[Rect]:
    """All from that side down to 2, the largest first."""
    for own in range(side, 1, -1):
        rows, columns = (
            range(a, b - own + 1) for a, b in ((bounds.y, bounds.bottom), (bounds.x, bounds.right))
        )
        yield from (Rect(x, y, own, own) for y, x in product(rows, columns))


def _best(
    fitter: Fitter,
    squares: Sequence[Rect],
    rect: Rect,
    wanted: int,
    attempt: Callable[[Rect, Corners], Seeded],
) -> Seeded:
    """Where no square will do, a single qubit of the patch has to."""
    best: Seeded | None = None
    for side in dict.fromkeys(each.width for each in squares):
        ways = [(each, corners) for corners in CORNERS for each in squares if each.width == side]
        for way in ways[:_MOST_TRIES]:
            if best and best.distance >= min(side, wanted):
                return best
            with suppress(Unfit):
                found = attempt(*way)
                best = best if best and best.distance >= found.distance else found
    cells = (Rect(x // 2, y // 2, 1, 1) for x, y in rect.data_sites())
    for cell, corners in product(cells, CORNERS):
        if best:
            break
        with suppress(Unfit):
            best = attempt(cell, corners)
    if not best:
        raise Unfit("they leave no qubit from which a state can grow")
    return best


def _bare(fitter: Fitter, cell: Rect, code: PatchCode, state: State) -> Shape:
    def beside(site: Site) -> Iterator[Site]:
        return (s for s in corners_of(site) if s in code.sites and fitter.flaws.is_linked(site, s))

    [data] = cell.data_sites()
    for ancilla in beside(data):
        for third in (each for each in beside(ancilla) if each != data):
            return bare_injection(data, ancilla, third, state)
    raise Unfit("they leave a qubit without couplers")


def _is_sound(fitter: Fitter, square: Rect, needed: Callable[[Rect], set[Link] | None]) -> bool:
    own = at_origin(square)

    def moved(site: Site) -> Site:
        return site[0] + 2 * (square.x - own.x), site[1] + 2 * square.y

    links = needed(own)
    return links is not None and all(fitter.flaws.is_linked(moved(a), moved(b)) for a, b in links)


@cache
def _y_links(square: Rect) -> set[Link]:
    return _links({*y_shapes(square, square), patch_shape(square)})


@cache
def _injection_links(square: Rect) -> set[Link] | None:
    """None for a square of even side that has no corner of the right colour."""
    with suppress(InputError):
        return _links([*injection_in(square, 1, "T")[0], patch_shape(square)])
    return None


def _links(shapes: Iterable[Shape]) -> set[Link]:
    return {link for shape in shapes for link in links_of(shape, (0, 0))}
