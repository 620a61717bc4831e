"""The gates that measure one check, each with a rank that orders it against its neighbours'.

Every check starts north-west and ends south-east. Of two checks that share two qubits, one then
goes first on both, so they commute however their hooks lie. The south-west gate has a fixed rank
and the north-east gate comes before or after it, so no qubit is asked for twice at once.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Literal, NamedTuple

from hardware_models import Site
from schedulers.codes.checks import OTHER, Check
from schedulers.fragments.fragment import CheckOutline, Fragment, Interaction, SiteFlow

Reach = Literal["near", "far", "ghz", "flag", "coupled-ghz", "coupled-flag"]
"""How a check gets to its data: from the ancilla near the patch or the far one (on resonators, if
it is elongated), or with both, joined through the bridge or by a coupler of their own."""

_CORNER_RANKS = {False: (1, 2, 3, 5), True: (1, 4, 3, 5)}
_BEFORE, _AFTER = -2, 6


class Gadget(NamedTuple):
    prepared: dict[Site, str]
    gates: tuple[tuple[int, Interaction], ...]
    measured: dict[Site, str]
    results: tuple[Site, ...]
    """The XOR of these is the check's value."""
    flags: tuple[Site, ...]
    """These read 0 unless a fault may have spread to a column of the check."""


def gadget(check: Check, reach: Reach) -> Gadget:
    # A Z check keeps its ancilla in the Z basis, where biased noise leaves it alone.
    basis = "Z" if all(pauli == "Z" for _, pauli in check.support) else "X"
    control = OTHER[basis]
    near, far, bridge = check.ancilla, check.partner, check.bridge

    def data_gates(*ancillas: Site) -> list[tuple[int, Interaction]]:
        west, east = min(ancillas), max(ancillas)
        ranks = _CORNER_RANKS[check.vertical_hook]
        return [
            (rank, Interaction(ancilla, control, *term))
            for ancilla, rank, term in zip((west, east) * 2, ranks, check.corners, strict=True)
            if term
        ]

    if far is None or bridge is None or reach in ("near", "far"):
        ancilla = far if far and reach == "far" else near
        return Gadget(
            {ancilla: basis}, tuple(data_gates(ancilla)), {ancilla: basis}, (ancilla,), ()
        )

    # The first gates spread the root into a GHZ state, the west ancilla first since it is needed
    # first. A fault on one ancilla then reaches a whole column of the check. For X checks that
    # column runs along the seam, the way that would halve the distance, so a flag has to see it.
    west, east = sorted((near, far))
    if reach.startswith("coupled"):
        spread = [(west, east)]
    elif reach == "ghz":
        spread = [(bridge, west), (bridge, east)]
    else:
        spread = [(west, bridge), (bridge, east)]
    root, *copies = dict.fromkeys(site for pair in spread for site in pair)
    results: tuple[Site, ...] = (root,)
    flags = tuple(copies)
    gather = spread if reach == "ghz" else spread[::-1]
    if reach.endswith("ghz") and basis == "Z":
        results, flags, gather = (root, *copies), (), []
    elif reach == "coupled-ghz":
        results, flags, gather = (west, east), (bridge,), [(west, bridge), (east, bridge)]

    def copy_gates(rank: int, pairs: list[tuple[Site, Site]]) -> list[tuple[int, Interaction]]:
        return [(rank + k, Interaction(a, control, b, basis)) for k, (a, b) in enumerate(pairs)]

    return Gadget(
        dict.fromkeys((*results, *flags), control) | {root: basis},
        (*copy_gates(_BEFORE, spread), *data_gates(west, east), *copy_gates(_AFTER, gather)),
        dict.fromkeys(results, basis) | dict.fromkeys(flags, control),
        results,
        flags,
    )


@lru_cache(maxsize=4096)
def checks_fragment(checks: tuple[tuple[Check, Reach], ...]) -> Fragment:
    """The fragment that measures each of the checks, with its reach."""
    gadgets = {check: gadget(check, reach) for check, reach in checks}
    # A flagged fault also flips the check below, from the next round on. With the flag folded
    # into that check, the fault has two detectors instead of three, and matching can use it.
    folded = {(c.ancilla[0], c.ancilla[1] + 2): parts.flags for c, parts in gadgets.items()}
    flows, outlines = [], []
    for check, parts in gadgets.items():
        site, results = check.ancilla, parts.results
        flows.append(SiteFlow(site, before=check.support, results=results))
        flows.append(SiteFlow(site, after=check.support, results=results + folded.get(site, ())))
        flows += (SiteFlow(flag, results=(flag,)) for flag in parts.flags)
        used = [each for each in (site, check.partner, check.bridge) if each in parts.measured]
        outlines.append(CheckOutline(used, list(filter(None, check.corners)), check.role))
    return Fragment.of(
        prepared={site: b for parts in gadgets.values() for site, b in parts.prepared.items()},
        gates=[gate for parts in gadgets.values() for gate in parts.gates],
        measured={site: b for parts in gadgets.values() for site, b in parts.measured.items()},
        flows=flows,
        checks=outlines,
    )
