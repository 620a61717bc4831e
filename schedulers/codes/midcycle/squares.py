"""The checks of patches and buses on a flawless chip.

A square has its centre where x + y is odd, and a qubit on each side. It is a Z check if x is odd.
"""

from __future__ import annotations

from collections.abc import Sequence

from hardware_models import Site
from schedulers.codes.checks import OTHER
from schedulers.codes.midcycle.operators import Operator, site_of, term
from schedulers.layout.geometry import STEP_OUT, Rect
from schedulers.layout.routing import Attachment, Bus

Squares = dict[Operator, Site | None]
"""Checks, each with its centre if it is a square, or what a boundary leaves of one."""


def around(centre: Site) -> list[Site]:
    x, y = centre
    return [(x, y - 1), (x - 1, y), (x + 1, y), (x, y + 1)]


def _pauli_at(centre: Site) -> str:
    return "XZ"[centre[0] % 2]


def patch_squares(rect: Rect) -> Squares:
    """An ancilla on the boundary completes one square, and has a check of its own."""
    xs, ys = range(2 * rect.x + 1, 2 * rect.right), range(2 * rect.y + 1, 2 * rect.bottom)
    squares: Squares = {}
    for centre in ((x, y) for y in ys for x in xs if (x + y) % 2):
        pauli = _pauli_at(centre)
        squares[frozenset(term(site, pauli) for site in around(centre))] = centre
        for x, y in around(centre):
            if x not in xs or y not in ys:
                squares[frozenset({term((x, y), pauli)})] = None
    return squares


def merged_squares(
    bus: Bus, patches: Sequence[Rect], domain_walls: bool, slant: int
) -> tuple[Squares, Operator]:
    """The checks of a merge, and the terms in which the qubits of its bus start and end.

    A product with a Z term has a bus whose Z checks give the parity. Its X terms then join by
    seams, whose checks lean up or down by `slant`, 1 or -1.
    """
    measured = "Z" if any(joint.pauli == "Z" for joint in bus.attachments) else "X"
    joined = [(joint, patches[joint.patch]) for joint in bus.attachments]
    own = {site for rect in bus.rects for site in (*rect.data_sites(), *rect.ancilla_sites())}
    edges = {s for joint, rect in joined for s in rect.edge(joint.side).data_sites()}
    inner = {check: at for _, rect in joined for check, at in patch_squares(rect).items()}
    centres = set(inner.values())

    checks: dict[Site, set[Site]] = {}
    for centre in sorted({centre for site in own for centre in around(site)} - centres):
        sites = {site for site in around(centre) if site in own or site in edges}
        if len(sites) == 4 or _pauli_at(centre) == measured:
            checks[centre] = sites
    plain = dict(checks)
    seams = [each for pair in joined if pair[0].seam for each in _seam(*pair, slant, checks)]

    # Each qubit of a patch keeps its own basis, and the checks that reach it follow that.
    in_patches = {site_of(each) for check in inner for each in check}
    used = {site for sites in (*checks.values(), *(sites for _, sites in seams)) for site in sites}
    turned = used - in_patches if domain_walls and measured == "Z" else set()
    for joint, rect in joined:
        if joint.seam:
            turned |= {site_of(each) for check in patch_squares(rect) for each in check}

    def operator(pauli: str, sites: set[Site]) -> Operator:
        return frozenset(term(site, pauli) ^ (site in turned) for site in sites)

    squares = {c: at for c, at in inner.items() if at or site_of(min(c)) not in used}
    for centre, sites in checks.items():
        squares[operator(_pauli_at(centre), sites)] = centre if sites is plain[centre] else None
    squares |= {operator(pauli, sites): None for pauli, sites in seams}
    return squares, operator(OTHER[measured], used)


def _seam(
    joint: Attachment, patch: Rect, slant: int, bus: dict[Site, set[Site]]
) -> list[tuple[str, set[Site]]]:
    """The checks across a seam, as the bus sees them. Changes those of the `bus` beside it.

    The two chequerboards are one diagonal step apart. Each skipped qubit makes that step, as a copy
    of the bus's qubit diagonally beyond it.
    """
    out, edge = STEP_OUT[joint.side][0], patch.edge(joint.side).data_sites()
    between = {(x + out, y + 1) for x, y in edge[:-1]}
    checks = []
    for x, y in edge:
        skipped, copied = (x + 2 * out, y), (x + 3 * out, y + slant)
        del bus[x + 2 * out, y + slant]
        bus[x + 4 * out, y + slant] = bus[x + 4 * out, y + slant] | {skipped}
        checks.append(("X", {skipped, copied}))
        checks.append(("Z", {(x, y), skipped, copied, *between.intersection(around((x + out, y)))}))
        if (behind := (x + out, y - slant)) in between:
            checks.append(("X", {behind, skipped, (x + 3 * out, y - slant), (x + 4 * out, y)}))
    return checks
