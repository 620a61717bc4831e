"""A chip: its qubits, couplers, resonators and dead elements. One unit is one step of a site."""

from __future__ import annotations

import math
from collections.abc import Iterator

from hardware_models import Hardware, InputError, Site
from hardware_models.values import is_data_site
from surgery_runtime.drawing.palette import DEAD, FAINT, GREY, INK, PAPER, RESONATOR
from surgery_runtime.drawing.picture import Picture, Swatch, captioned
from surgery_runtime.drawing.scene import Box, Circle, Line, Point, Shape, Style, Text

MAX_QUBITS = 100_000

DATA_RADIUS = 0.23
ANCILLA_RADIUS = 0.15
DATA = Style(PAPER, INK, 0.06)
ANCILLA = Style(INK)
_COUPLER = Style(None, "#a8a8a8", 0.06)
_UNUSED_COUPLER = Style(None, "#ededed", 0.04)
_RESONATOR = Style(None, RESONATOR, 0.09)
_DEAD = Style(None, DEAD, 0.11)
_DEAD_LINK = Style(None, DEAD, 0.08, dashed=True)


def draw_chip(hardware: Hardware) -> Picture:
    """A picture of all of `hardware`, with the coordinates of its sites along the edges."""
    box = Box(0, 0, 2 * hardware.grid.width, 2 * hardware.grid.height)
    sites = sites_within(hardware, box)
    shapes: list[Shape] = [*_couplers(hardware, sites, _COUPLER)]
    for data in (False, True):
        shapes += (qubit_mark(hardware, site) for site in sites if is_data_site(site) == data)
    shapes += special_elements(hardware, box)
    shapes += (Text((x, -0.8), str(x), 0.38, GREY) for x in range(0, int(box.right) + 1, 2))
    shapes += (Text((-0.6, y), str(y), 0.38, GREY, "end") for y in range(0, int(box.bottom) + 1, 2))
    legend: dict[str, Swatch] = {
        "data": lambda at: [Circle(at, DATA_RADIUS, DATA)],
        "ancilla": lambda at: [Circle(at, ANCILLA_RADIUS, ANCILLA)],
        "coupler": lambda at: [Line(_across(at), _COUPLER)],
        **special_legend(hardware),
    }
    title = f"{hardware.name}: {len(sites)} qubits"
    return captioned(shapes, Box(-1.3, -1.2, box.right + 0.5, box.bottom + 0.5), title, legend)


def sites_within(hardware: Hardware, box: Box) -> list[Site]:
    if box.width * box.height / 2 > MAX_QUBITS:
        raise InputError(
            f"the picture would hold about {box.width * box.height / 2:.0f} qubits; "
            f"the limit is {MAX_QUBITS}"
        )
    return [site for site in hardware.sites() if box.holds(site)]


def qubit_tip(hardware: Hardware, site: Site) -> str:
    return f"qubit {hardware.index(site)} at {site}"


def qubit_mark(hardware: Hardware, site: Site) -> Circle:
    radius, style = (DATA_RADIUS, DATA) if is_data_site(site) else (ANCILLA_RADIUS, ANCILLA)
    return Circle(site, radius, style, qubit_tip(hardware, site))


def backdrop(hardware: Hardware, box: Box) -> Iterator[Shape]:
    """The chip within `box`, faintly, to stand behind a round."""
    sites = sites_within(hardware, box)
    yield from _couplers(hardware, sites, _UNUSED_COUPLER)
    yield from (Circle(site, 0.15 if is_data_site(site) else 0.09, Style(FAINT)) for site in sites)


def special_elements(hardware: Hardware, box: Box) -> Iterator[Shape]:
    """Resonators and whatever is dead, which stand in front of everything else."""
    for a, b in (link.ends for link in hardware.resonators):
        if box.holds(a) and box.holds(b):
            yield Line(_meander(a, b), _RESONATOR, f"resonator {a} to {b}")
    for a, b in hardware.dead_couplers:
        if box.holds(a) and box.holds(b):
            yield Line((a, b), _DEAD_LINK, f"dead link {a} to {b}")
    for site in filter(box.holds, hardware.dead_qubits):
        yield from _cross(site, f"dead {qubit_tip(hardware, site)}")


def special_legend(hardware: Hardware) -> dict[str, Swatch]:
    legend: dict[str, Swatch] = {}
    if hardware.resonators:
        legend["resonator"] = lambda at: [Line(_meander(*_across(at)), _RESONATOR)]
    if hardware.dead_qubits:
        legend["dead qubit"] = _cross
    if hardware.dead_couplers:
        legend["dead coupler"] = lambda at: [Line(_across(at), _DEAD_LINK)]
    return legend


def _couplers(hardware: Hardware, sites: list[Site], style: Style) -> Iterator[Line]:
    shown = set(sites)
    dead = {frozenset(pair) for pair in hardware.dead_couplers}
    for pair in hardware.coupler_pairs():
        if shown.issuperset(pair) and frozenset(pair) not in dead:
            yield Line(pair, style)


def _across(at: Point) -> tuple[Point, Point]:
    return (at[0] - 0.45, at[1]), (at[0] + 0.45, at[1])


def _cross(at: Point, tip: str = "") -> list[Shape]:
    x, y = at
    return [Line(((x - 0.3, y - s), (x + 0.3, y + s)), _DEAD, tip) for s in (0.3, -0.3)]


def _meander(a: Point, b: Point) -> list[Point]:
    """A line that zigzags in its middle, as a resonator does on a chip."""
    length = math.dist(a, b)
    along = (b[0] - a[0]) / length, (b[1] - a[1]) / length
    points = [a]
    for step, side in enumerate((0, 1, -1, 1, -1, 1, -1, 0)):
        distance, offset = length / 2 + 0.11 * (step - 3.5), 0.13 * side
        x = a[0] + distance * along[0] - offset * along[1]
        points.append((x, a[1] + distance * along[1] + offset * along[0]))
    return [*points, b]
