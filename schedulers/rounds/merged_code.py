"""The checks and logical strings of patches joined by a bus.

Seen from the bus, every merge is an X merge: a patch with a Z term looks Hadamard-conjugated, and
the checks that span its domain wall come out mixed. Here "X" and "Z" are the bus's view, until
`_Region.term` turns them into what the qubit really sees.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hardware_models import Site
from hardware_models.errors import InputError
from schedulers.layout.geometry import STEP_OUT, Rect, corners_of, logical_line
from schedulers.layout.routing import Attachment, Bus
from schedulers.rounds.checks import OTHER, Check, colour, make_check, patch_checks
from schedulers.rounds.hooks import BOUNDARY, Edge, choose_hooks
from schedulers.schedule.round import CheckRole

_Plaquettes = dict[Site, tuple[Site | None, ...]]


@dataclass(frozen=True, eq=False)
class MergedCode:
    attachments: tuple[Attachment, ...]
    checks: tuple[Check, ...]
    """Those of the bus and of the attached patches."""
    bus: tuple[Site, ...]
    bus_basis: str
    """The basis in which the bus's data qubits are prepared and read out."""
    parity_checks: tuple[Check, ...]
    """Their product is the product of the patches' logical operators."""
    strings: dict[int, tuple[Site, ...]]
    """For each patch but the first, the bus qubits that join its other logical to the first's."""


def merged_code(bus: Bus, patches: Sequence[Rect], domain_walls: bool) -> MergedCode:
    region = _Region(bus, patches, domain_walls)
    x_checks, z_checks = region.plaquettes()
    strings = _strings(region, x_checks)
    extended = {region.home_of(ancilla, sites) for ancilla, sites in z_checks.items()}
    kept = {
        joint: [
            check for check in patch_checks(patches[joint.patch]) if check.ancilla not in extended
        ]
        for joint in bus.attachments
    }
    vertical = _vertical_hooks(region, x_checks, z_checks, kept, strings)
    new = [region.check(a, sites, "X", a in vertical) for a, sites in x_checks.items()]
    checks = [check for own in kept.values() for check in own] + new
    checks += (region.check(a, sites, "Z", not region.turned) for a, sites in z_checks.items())
    # A logical operator lies along the left or the top; the patch's own checks carry it across.
    carried = [
        check
        for joint, own in kept.items()
        if joint.side in ("right", "bottom")
        for check in own
        if colour(check.ancilla) == joint.pauli
    ]
    return MergedCode(
        bus.attachments,
        tuple(checks),
        tuple(sorted(region.bus)),
        "Z" if region.bus_is_x_type else "X",
        (*new, *carried),
        strings,
    )


class _Region:
    """The data qubits of a merge, with each seam closed up."""

    def __init__(self, bus: Bus, patches: Sequence[Rect], domain_walls: bool) -> None:
        self.patches = patches
        self.attachments = bus.attachments
        self.bus = {site for rect in bus.rects for site in rect.data_sites()}
        paulis = {joint.pauli for joint in bus.attachments}
        self.turned = "Z" in paulis
        """Whether the bus's checkerboard is the opposite of the patches'."""
        self.bus_is_x_type = domain_walls or "X" in paulis
        self._conjugated = set() if self.bus_is_x_type else set(self.bus)
        self._stands_for = {site: site for site in self.bus}
        self._seam_of: dict[Site, Attachment] = {}
        for joint in bus.attachments:
            rect = patches[joint.patch]
            edge = rect.edge(joint.side).data_sites()
            reached_at = rect.gap(joint.side).data_sites() if joint.seam else edge
            self._stands_for.update(zip(reached_at, edge, strict=True))
            if joint.seam:
                self._seam_of.update(dict.fromkeys(edge, joint))
            if joint.pauli == "Z":
                self._conjugated.update(edge)

    def plaquettes(self) -> tuple[_Plaquettes, _Plaquettes]:
        """The X and Z checks that touch the bus. X checks close its boundary."""
        x_checks: _Plaquettes = {}
        z_checks: _Plaquettes = {}
        for ancilla in sorted({ancilla for site in self.bus for ancilla in corners_of(site)}):
            sites = tuple(map(self._stands_for.get, corners_of(ancilla)))
            if (colour(ancilla) == "X") != self.turned:
                x_checks[ancilla] = sites
            elif None not in sites:
                z_checks[ancilla] = sites
        # A convex corner that no Z check holds would need a check of weight one. It is left out.
        loose = self.bus.difference(*z_checks.values())
        self.bus -= loose
        trimmed = {a: tuple(None if s in loose else s for s in v) for a, v in x_checks.items()}
        return {ancilla: sites for ancilla, sites in trimmed.items() if any(sites)}, z_checks

    def term(self, site: Site, pauli: str) -> tuple[Site, str]:
        return site, OTHER[pauli] if site in self._conjugated else pauli

    def home_of(self, plaquette: Site, sites: Iterable[Site | None]) -> Site:
        """The ancilla that measures a plaquette: across a seam, the one beside the patch."""
        seam = self._seam(sites)
        return (plaquette[0] - 2 * STEP_OUT[seam.side][0], plaquette[1]) if seam else plaquette

    def check(self, at: Site, sites: tuple[Site | None, ...], pauli: str, vertical: bool) -> Check:
        corners = tuple(site and self.term(site, pauli) for site in sites)
        role = CheckRole.PARITY if pauli == "X" else CheckRole.PLAIN
        seam = self._seam(sites)
        if seam is None:
            return make_check(at, corners, vertical, role)
        home = self.home_of(at, sites)
        # Each check borrows the skipped qubit below it, or above if the seam starts a row lower.
        top = (home[0], 2 * self.patches[seam.patch].y)
        bridge = (at[0] + home[0]) // 2, at[1] + (1 if colour(top) == "X" else -1)
        return make_check(home, corners, vertical, role | CheckRole.ELONGATED, at, bridge)

    def other_logical(self, joint: Attachment) -> list[Site]:
        return logical_line(self.patches[joint.patch], OTHER[joint.pauli])

    def _seam(self, sites: Iterable[Site | None]) -> Attachment | None:
        if not self._seam_of:
            return None
        return next((self._seam_of[site] for site in sites if site in self._seam_of), None)


def _strings(region: _Region, x_checks: _Plaquettes) -> dict[int, tuple[Site, ...]]:
    """Paths of bus qubits that meet every X check evenly, together with two patches' logicals."""
    checks_of = defaultdict(list)
    for ancilla, sites in x_checks.items():
        for site in filter(None, sites):
            checks_of[site].append(ancilla)

    def end_of(joint: Attachment) -> Site:
        return next(checks_of[s][0] for s in region.other_logical(joint) if s in checks_of)

    root, *others = region.attachments
    paths: dict[Site, tuple[Site, ...]] = {end_of(root): ()}
    queue = deque(paths)
    while queue:
        here = queue.popleft()
        for site in filter(None, x_checks[here]):
            for there in checks_of[site] if site in region.bus else ():
                if there not in paths:
                    paths[there] = (*paths[here], site)
                    queue.append(there)
    return {joint.patch: paths[end_of(joint)] for joint in others}


def _vertical_hooks(
    region: _Region,
    x_checks: _Plaquettes,
    z_checks: _Plaquettes,
    kept: dict[Attachment, list[Check]],
    strings: dict[int, tuple[Site, ...]],
) -> set[Site]:
    """The X checks of the bus whose hook must, or by default does, lie vertically."""
    detectors: list[Iterable[Site | None]] = list(z_checks.values())
    fixed_hooks: list[tuple[Site | None, ...]] = []
    for joint, own in kept.items():
        for check in own:
            sites = tuple(corner and corner[0] for corner in check.corners)
            if colour(check.ancilla) != joint.pauli:
                detectors.append(sites)
            elif None not in sites:
                fixed_hooks.append(_hook(sites, check.vertical_hook))
    nodes_of: dict[Site | None, set[int]] = defaultdict(set)
    for node, members in enumerate(detectors):
        for site in filter(None, members):
            nodes_of[site].add(node)
    root, *others = region.attachments
    mask_of: dict[Site | None, int] = defaultdict(int)
    for bit, joint in enumerate(others):
        for site in (
            *region.other_logical(root),
            *strings[joint.patch],
            *region.other_logical(joint),
        ):
            mask_of[site] ^= 1 << bit

    def edge(sites: Iterable[Site | None]) -> Edge:
        nodes: set[int] = set()
        mask = 0
        for site in sites:
            nodes = nodes ^ nodes_of[site]
            mask ^= mask_of[site]
        a, b, *_ = (*nodes, BOUNDARY, BOUNDARY)
        return Edge(a, b, mask)

    full = {ancilla: sites for ancilla, sites in x_checks.items() if None not in sites}
    # Where it is free to, a check follows the patches beside it, which keeps the round shallow.
    usual = region.turned
    picks, distance = choose_hooks(
        [edge([site]) for site in list(nodes_of)] + [edge(hook) for hook in fixed_hooks],
        [(edge(_hook(sites, usual)), edge(_hook(sites, not usual))) for sites in full.values()],
    )
    patch = region.patches[root.patch]
    if distance < min(patch.width, patch.height):
        raise InputError(
            f"the bus between patches {[joint.patch for joint in region.attachments]} has a neck "
            f"that would lower the distance to {distance}; leave more room around them"
        )
    turned_round = {ancilla for ancilla, pick in zip(full, picks, strict=True) if pick}
    return set(x_checks) - turned_round if usual else turned_round


def _hook(sites: tuple[Site | None, ...], vertical: bool) -> tuple[Site | None, ...]:
    return (sites[1], sites[3]) if vertical else (sites[2], sites[3])
