"""The one round that turns a square patch holding no qubit into one holding |Y>.

This is the construction of Gidney's "Inplace Access to the Surface Code Y Basis" (arXiv
2302.07395), run backward. A closed patch has Z boundaries at the top and left and X boundaries at
the bottom and right, so two of its twists share the top left corner. The round carries one of them
down the diagonal. Its first half builds the mid-cycle code from two triangles, one of them
Hadamard-conjugated and half a cell over, and joins them with controlled-Y gates; its second half is
that of any round. No gate leaves the couplers of the plain grid.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import stim

from hardware_models import Site
from schedulers.codes.checks import OTHER, Check, colour, logical, patch_checks, slot_of
from schedulers.fragments.fragment import NOTHING, Fragment, Interaction, SiteFlow, Support
from schedulers.fragments.gates import then
from schedulers.layout.geometry import Rect, corners_of

_NW, _NE, _SW, _SE = (-1, -1), (1, -1), (-1, 1), (1, 1)

_Step = tuple[tuple[int, int], str, str]
_FIRST_HALF: dict[tuple[str, str], tuple[_Step | None, ...]] = {
    ("X", "lower"): (None, (_NE, "Z", "X"), (_NW, "Z", "X")),
    ("Z", "lower"): (None, (_NE, "X", "Z"), (_SE, "X", "Z")),
    ("X", "diagonal"): ((_SW, "Y", "X"), None, (_NW, "X", "Z")),
    ("Z", "diagonal"): (None, None, (_SE, "X", "Y")),
    ("X", "upper"): (None, (_SW, "X", "Z"), (_NW, "X", "Z")),
    ("Z", "upper"): (None, (_SW, "Z", "X"), (_SE, "Z", "X")),
}


class _Square:
    """A square patch, seen so that its diagonal checks are Z, with its corner ancilla at (0, 0).

    If they are really X, the view is transposed and exchanges X and Z, which keeps the boundaries.
    """

    def __init__(self, rect: Rect) -> None:
        self.end = 2 * rect.width
        self._origin = 2 * rect.x, 2 * rect.y
        self.is_dual = colour(self._origin) == "X"
        self.data = Rect(0, 0, rect.width, rect.width).data_sites()
        self.ancillas = Rect(0, 0, rect.width, rect.width).ancilla_sites()

    def site(self, seen: Site) -> Site:
        x, y = seen[::-1] if self.is_dual else seen
        return x + self._origin[0], y + self._origin[1]

    def pauli(self, seen: str) -> str:
        return OTHER.get(seen, seen) if self.is_dual else seen

    def colour(self, seen: Site) -> str:
        return OTHER[colour(seen)]

    def is_closing_check(self, ancilla: Site) -> bool:
        outer = (0, self.end)
        if ancilla[0] in outer and ancilla[1] in outer:
            return False
        return (self.end if self.colour(ancilla) == "Z" else 0) not in ancilla


def closed_checks(rect: Rect) -> list[Check]:
    """The checks of the closed patch, which leaves the corner qubit out."""
    square = _Square(rect)
    data = set(rect.data_sites()[1:])
    checks = []
    for x, y in filter(square.is_closing_check, square.ancillas):
        ancilla = square.site((x, y))
        pauli = colour(ancilla)
        corners = tuple((site, pauli) if site in data else None for site in corners_of(ancilla))
        # The conjugated triangle has its boundaries exchanged, and so its hooks.
        checks.append(Check(ancilla, corners, vertical_hook=(pauli == "Z") != (x > y)))
    return checks


def closed_bases(rect: Rect) -> dict[Site, str]:
    """How to prepare the closed patch: each half in the basis of its boundaries."""
    square = _Square(rect)
    return {
        square.site((x, y)): square.pauli("Z" if x + y <= square.end else "X")
        for x, y in square.data[1:]
    }


def twist_walk(rect: Rect) -> Fragment:
    """The round. Its one logical flow gives the sign of the |Y> that it leaves."""
    square = _Square(rect)
    before, after = closed_checks(rect), patch_checks(rect)
    in_use = {check.ancilla for check in (*before, *after)}
    ancillas = [ancilla for ancilla in square.ancillas if square.site(ancilla) in in_use]

    def bases(top: str, right: str) -> dict[Site, str]:
        """Along the conjugated triangle's two edges, ancillas do not follow the checkerboard."""
        return {
            square.site((x, y)): square.pauli(
                top if y == 0 else right if x == square.end else square.colour((x, y))
            )
            for x, y in ancillas
        }

    prepared = bases(top="Z", right="X") | {square.site((1, 1)): "Y"}
    measured = bases(top="X", right="Z")
    turns = {square.site((x, y)): "H" for x, y in (*ancillas, *square.data) if x > y}
    root_gate = "S" if square.is_dual else "SQRT_X"
    turns |= {square.site((x, y)): root_gate for x, y in ancillas if x == y}
    gates = _gates(square, ancillas)

    wanted = [(check.support, NOTHING) for check in before]
    wanted += [(NOTHING, check.support) for check in after] + [(NOTHING, logical(rect, "Y"))]
    results, fix = _solve(prepared, turns, [gate for _, gate in gates], measured, wanted)
    turns |= {site: then(pauli, turns.get(site, "I")) for site, pauli in fix.items()}
    sites = [check.ancilla for check in (*before, *after)] + [square.site((0, 0))]
    flows = [SiteFlow(at, *ends, own) for at, ends, own in zip(sites, wanted, results, strict=True)]
    flows[-1] = flows[-1]._replace(slot=slot_of("Z"))
    return Fragment.of(prepared=prepared, turns=turns, gates=gates, measured=measured, flows=flows)


def _gates(square: _Square, ancillas: Sequence[Site]) -> list[tuple[int, Interaction]]:
    """By rank. A step is a direction, the Pauli on the ancilla and the Pauli on the data qubit."""
    data = set(square.data)
    gates = []
    for x, y in ancillas:
        on_top, on_right = y == 0, x == square.end
        zone = "lower" if x < y else "diagonal" if x <= y + 2 else "upper"
        first_half = _FIRST_HALF[square.colour((x, y)), zone]
        if square.colour((x, y)) == "X":
            second_half: tuple[_Step, ...] = () if on_right else ((_SE, "Z", "X"), (_SW, "Z", "X"))
            first_half = (None, *first_half[1:]) if on_top else first_half
        else:
            second_half = () if on_top else ((_NW, "X", "Z"), (_SW, "X", "Z"))
        for rank, step in enumerate((*first_half, *second_half)):
            if step and (target := (x + step[0][0], y + step[0][1])) in data:
                sites, paulis = map(square.site, ((x, y), target)), map(square.pauli, step[1:])
                (a, b), (pauli_a, pauli_b) = sites, paulis
                gates.append((rank, Interaction(a, pauli_a, b, pauli_b)))
    return sorted(gates)


def _solve(
    prepared: Mapping[Site, str],
    turns: Mapping[Site, str],
    gates: Sequence[Interaction],
    measured: Mapping[Site, str],
    wanted: Sequence[tuple[Support, Support]],
) -> tuple[list[tuple[Site, ...]], dict[Site, str]]:
    """The measurements behind each (before, after) flow, and the Paulis that make all signs +."""
    sites = sorted({site for gate in gates for site in (gate.a, gate.b)})
    number = {site: index for index, site in enumerate(sites)}

    def string(terms: Iterable[tuple[Site, str]]) -> stim.PauliString:
        product = stim.PauliString(len(sites))
        for site, pauli in terms:
            product[number[site]] = pauli
        return product

    def each(prefix: str, names: Mapping[Site, str]) -> stim.Circuit:
        return stim.Circuit("\n".join(f"{prefix}{name} {number[s]}" for s, name in names.items()))

    pairs = (f"{pa}C{pb} {number[a]} {number[b]}" for a, pa, b, pb in gates)
    unitary = each("", turns) + stim.Circuit("\n".join(pairs))
    flows = [stim.Flow(input=string(before), output=string(after)) for before, after in wanted]
    solved = (each("R", prepared) + unitary + each("M", measured)).solve_flow_measurements(flows)
    order = list(measured)
    results = [tuple(order[record] for record in records) for records in solved]

    starts = [
        string((*after, *((site, measured[site]) for site in found))).before(unitary)
        for (_, after), found in zip(wanted, results, strict=True)
    ]
    signs = stim.Tableau.from_stabilizers(starts, allow_underconstrained=True)
    fix = stim.PauliString(len(sites))
    for index, start in enumerate(starts):
        if start.sign == -1:
            fix *= signs.x_output(index)
    return results, {sites[index]: "IXYZ"[fix[index]] for index in fix.pauli_indices()}
