"""One round on its chip: patches, bus, checks and the order of the gates."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from hardware_models import Hardware, Site
from hardware_models.values import is_data_site
from schedulers.schedule.round import NO_QUBIT, PAULIS, CheckRole, Round
from schedulers.schedule.schedule import Schedule
from surgery_runtime.drawing import chip
from surgery_runtime.drawing.folded import GAUGE_LEGEND, folded_tiles
from surgery_runtime.drawing.palette import BUS_PAULI, GREY, INK, PAPER, PARITY, PAULI
from surgery_runtime.drawing.picture import Picture, Swatch, captioned, stripes
from surgery_runtime.drawing.positions import first_merge, stretches
from surgery_runtime.drawing.scene import (
    Box,
    Circle,
    Point,
    Polygon,
    Shape,
    Style,
    Text,
    square,
    text_width,
)
from surgery_runtime.drawing.tiles import tile

_EDGE = Style(None, PAPER, 0.05)
_ELONGATED = Style(None, INK, 0.07, dashed=True)
_PATCH = Style(None, INK, 0.1)
_UNUSED_PATCH = Style(None, "#b5b5b5", 0.06)
_BUS_QUBIT = Style(GREY, PAPER, 0.05)
_PARITY = Style(PARITY, INK, 0.06)


class _Check(NamedTuple):
    ancillas: list[Site]
    terms: list[tuple[Site, str]]
    role: CheckRole
    on_bus: bool


def draw_round(schedule: Schedule, number: int | None = None, gate_order: bool = True) -> Picture:
    """A picture of one round, which shows itself in Jupyter and has `save(path)`.

    Args:
        schedule: The schedule that has the round.
        number: The round, counted from 0; by default the first merged one.
        gate_order: Marks each link with the two-qubit layers in which it is used.
    """
    number = first_merge(schedule) if number is None else number
    round_ = next(stretches(schedule, number, 1)).step.round
    box = footprint(schedule)
    shapes = [
        *chip.backdrop(schedule.hardware, box),
        *round_shapes(schedule, round_),
        *(gate_order_shapes(schedule.hardware, round_) if gate_order else ()),
        *chip.special_elements(schedule.hardware, box),
    ]
    legend = round_legend(schedule, [round_])
    if gate_order and round_.depth:
        legend["gate layer"] = lambda at: [Text(at, "1", 0.5, INK)]
    title = f"Round {number}: {round_.kind}, {round_.depth} two-qubit layers"
    return captioned(shapes, box.grown(0.7), f"{title}, {round_.duration_ns:g} ns", legend)


def footprint(schedule: Schedule) -> Box:
    """The part of the chip that a schedule uses, out to the next line of ancillas."""
    qubits = [*schedule.qubits, *(qubit for patch in schedule.patches for qubit in patch.data)]
    left, top, right, bottom = Box.around([schedule.hardware.site(qubit) for qubit in qubits])
    return Box(left - left % 2, top - top % 2, right + right % 2, bottom + bottom % 2)


def round_shapes(schedule: Schedule, round_: Round) -> Iterator[Shape]:
    hardware = schedule.hardware
    checks = _checks(schedule, round_)
    active = [hardware.site(qubit) for qubit in round_.active_qubits.tolist()]
    yield from _tiles([check for check in checks if CheckRole.FOLDED not in check.role])
    if folded := [check for check in checks if CheckRole.FOLDED in check.role]:
        yield from folded_tiles(folded, _gauge_checks(schedule))
    frames = _patch_frames(schedule, set(active))
    yield from (Polygon(box.corners, _PATCH if live else _UNUSED_PATCH) for _, box, live in frames)
    in_patch = {hardware.site(qubit) for patch in schedule.patches for qubit in patch.data}
    on_bus = {site for check in checks if check.on_bus for site, _ in check.terms} - in_patch
    parity = {check.ancillas[0] for check in checks if CheckRole.PARITY in check.role}
    marks = []
    for site in active:
        tip = chip.qubit_tip(hardware, site)
        if site in parity:
            marks.append(Polygon(_diamond(site), _PARITY, f"{tip}, in the parity"))
        elif site in on_bus:
            marks.append(Polygon(square(site, 0.21), _BUS_QUBIT, f"{tip}, on the bus"))
        elif site in in_patch:
            yield Circle(site, chip.DATA_RADIUS, chip.DATA, tip)
    yield from sorted(marks, key=lambda mark: mark.style == _PARITY)
    for site in sorted(set(active) - parity - on_bus - in_patch):
        yield Circle(site, chip.ANCILLA_RADIUS, chip.ANCILLA, chip.qubit_tip(hardware, site))
    for name, box, live in frames:
        yield from _name_tag(name, box, INK if live else GREY)


def gate_order_shapes(hardware: Hardware, round_: Round) -> Iterator[Shape]:
    """On each link in use, the two-qubit layers in which it is, counted from 1."""
    gates = [op for op in round_.operations() if len(op.qubits) == 2]
    rank = {layer: k for k, layer in enumerate(sorted({op.layer for op in gates}), 1)}
    uses = defaultdict(list)
    for op in gates:
        uses[tuple(sorted(map(hardware.site, op.qubits), key=_data_first))].append(rank[op.layer])
    for (a, b), layers in uses.items():
        # On a resonator, the middle is taken by its meander.
        length = math.dist(a, b)
        share, lift = (0.5, 0.0) if length <= 2 else (0.85 / length, 0.25 * (b[1] - a[1]))
        at = a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]) + lift
        yield Text(at, ",".join(map(str, layers)), 0.42 if len(layers) == 1 else 0.32, INK)


def round_legend(schedule: Schedule, rounds: Iterable[Round]) -> dict[str, Swatch]:
    """Entries for what the rounds show, and no others."""
    checks = [check for round_ in rounds for check in _checks(schedule, round_)]
    kinds = {"".join(sorted({pauli for _, pauli in check.terms})) for check in checks}
    legend: dict[str, Swatch] = {}
    for kind in sorted(kinds, key=lambda kind: (len(kind), kind)):
        name = f"{kind} check" if len(kind) == 1 else f"mixed {kind} check"
        legend[name] = stripes([PAULI[pauli] for pauli in kind])
    if any(CheckRole.ELONGATED in check.role for check in checks):
        legend["elongated check"] = lambda at: [Polygon(square(at, 0.38), _ELONGATED)]
    if any(CheckRole.GAUGE in check.role for check in checks):
        legend |= GAUGE_LEGEND
    if any(CheckRole.PARITY in check.role for check in checks):
        legend["parity check"] = lambda at: [Polygon(_diamond(at), _PARITY)]
    legend["patch qubit"] = lambda at: [Circle(at, chip.DATA_RADIUS, chip.DATA)]
    if any(check.on_bus for check in checks):
        pale = stripes([BUS_PAULI["X"], BUS_PAULI["Z"]])
        legend["bus"] = lambda at: [*pale(at), Polygon(square(at, 0.21), _BUS_QUBIT)]
    legend["ancilla"] = lambda at: [Circle(at, chip.ANCILLA_RADIUS, chip.ANCILLA)]
    return legend | chip.special_legend(schedule.hardware)


def _checks(schedule: Schedule, round_: Round) -> list[_Check]:
    site = schedule.hardware.site
    in_patch = {qubit for patch in schedule.patches for qubit in patch.data} | {NO_QUBIT}
    if schedule.kept:  # Their ancillas hold the code too.
        boxes = [box.grown(1) for _, box, _ in _patch_frames(schedule, set())]
        in_patch |= {q for q in schedule.qubits if any(box.holds(site(q)) for box in boxes)}
    table = round_.checks
    columns = (table.ancillas[:, :2], table.data, table.paulis, table.roles)
    return [
        _Check(
            [site(qubit) for qubit in ancillas if qubit != NO_QUBIT],
            [(site(q), PAULIS[p]) for q, p in zip(data, paulis, strict=True) if q != NO_QUBIT],
            CheckRole(role),
            not in_patch.issuperset(data),
        )
        for ancillas, data, paulis, role in zip(*(c.tolist() for c in columns), strict=True)
    ]


@lru_cache(1)
def _gauge_checks(schedule: Schedule) -> list[_Check]:
    rounds = (each for each in schedule.rounds if (each.checks.roles & CheckRole.GAUGE).any())
    checks = (check for round_ in rounds for check in _checks(schedule, round_))
    return [check for check in checks if CheckRole.GAUGE in check.role]


def _tiles(checks: Sequence[_Check]) -> Iterator[Polygon]:
    shapes: dict[Style, list[Polygon]] = defaultdict(list)
    for ancillas, terms, role, on_bus in checks:
        x, y = ancillas[0]
        outline, parts = tile(
            tuple((a - x, b - y) for a, b in ancillas),
            tuple(((a - x, b - y), pauli) for (a, b), pauli in terms),
        )
        colours = BUS_PAULI if on_bus else PAULI
        tip = " ".join(f"{pauli}{site}" for site, pauli in terms)
        if len(parts) == 1:
            areas = [(outline, _EDGE._replace(fill=colours[parts[0][0]]), tip)]
        else:
            # A stroke of the fill's own colour hides the joints between a mixed check's parts.
            areas = [(area, Style(colours[p], colours[p], 0.02), tip) for p, area in parts]
            areas.append((outline, _EDGE, ""))
        if CheckRole.ELONGATED in role:
            areas.append((outline, _ELONGATED, ""))
        for area, style, text in areas:
            shapes[style].append(Polygon([(x + a, y + b) for a, b in area], style, text))
    for style in sorted(shapes, key=lambda style: (style.fill is None, style.width)):
        yield from shapes[style]


def _patch_frames(schedule: Schedule, active: set[Site]) -> list[tuple[str, Box, bool]]:
    frames = []
    for patch in schedule.patches:
        sites = [schedule.hardware.site(qubit) for qubit in patch.data]
        frames.append((patch.name, Box.around(sites), not active.isdisjoint(sites)))
    return frames


def _name_tag(name: str, frame: Box, colour: str) -> list[Shape]:
    """A patch's name, on its top edge between the first two data qubits."""
    size = min(0.48, 1.3 / text_width(name or " ", 1))
    x, y, half = frame.left + 1, frame.top, text_width(name, size) / 2 + 0.1
    tag = Box(x - half, y - 0.3, x + half, y + 0.26)
    return [Polygon(tag.corners, Style(colour)), Text((x, y - 0.07), name, size, PAPER)]


def _data_first(site: Site) -> bool:
    return not is_data_site(site)


def _diamond(at: Point) -> list[Point]:
    x, y = at
    return [(x, y - 0.32), (x + 0.32, y), (x, y + 0.32), (x - 0.32, y)]
