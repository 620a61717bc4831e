"""Brings a state from a small patch, where it was made, into a patch that has defects."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import count
from typing import Literal

from hardware_models import Site
from schedulers.codes.checks import colour, logical, patch_checks, slot_of
from schedulers.codes.midcycle.changes import NO_CODE, Change
from schedulers.codes.midcycle.folding import Fold, Layer
from schedulers.codes.midcycle.operators import Operator, term
from schedulers.codes.midcycle.rounds import Turn, one_by_one, round_shape
from schedulers.codes.midcycle.surgery import PatchCode
from schedulers.fragments.fragment import Support
from schedulers.fragments.shape import IDEAL, Shape
from schedulers.layout.geometry import Rect

Corners = Literal["diagonal", "X", "Z"]
"""How the qubits that lie neither beside the smaller patch nor above or below it are shared out."""
CORNERS: tuple[Corners, ...] = ("diagonal", "X", "Z")


def ordinary_code(square: Rect, lines: Mapping[str, Support] | None = None) -> PatchCode:
    """A sound patch, whose two folds are the halves of its ordinary round. So it can follow any
    round that leaves that patch's checks, with its logical operators on `lines`."""
    layers: list[Layer] = [{}, {}, {}, {}]
    checks = patch_checks(square) if square.width > 1 else ()
    for check in checks:
        order = (0, 2, 1, 3) if check.vertical_hook else (0, 1, 2, 3)
        for layer, corner in zip(layers, (check.corners[k] for k in order), strict=True):
            if corner:
                ancilla, data = term(check.ancilla, corner[1]), term(*corner)
                layer |= {ancilla: data, data ^ 1: ancilla ^ 1}
    roots = [term(check.ancilla, colour(check.ancilla)) for check in checks]
    unfolds = Fold((layers[0], layers[1]), {}), Fold((layers[3], layers[2]), {})
    turns = [
        Turn(Fold(unfold.layers[::-1], {unfold.of(frozenset({root})): root for root in roots}))
        for unfold in unfolds
    ]
    lines = lines or {pauli: logical(square, pauli) for pauli in "XZ"}
    operators = {pauli: frozenset(term(*each) for each in line) for pauli, line in lines.items()}
    return PatchCode(turns, {pauli: unfolds[0].of(each) for pauli, each in operators.items()})


def resized(
    old: PatchCode, new: PatchCode, smaller: Rect, corners: Corners, start: int
) -> list[Shape]:
    """The rounds from `start` on in which a patch grows or shrinks, keeping its state."""
    born, ended = (_bases(a.sites - b.sites, smaller, corners) for a, b in ((new, old), (old, new)))
    logicals = {slot_of(pauli): (old.logicals[pauli], new.logicals[pauli]) for pauli in "XZ"}
    for time in count(start):
        change = Change(old, new, time, born, ended)
        if (change.is_prompt or not time % 2) and time - (
            own := change.passage(logicals)
        ).lead >= start:
            break
    return [*old.memory(start, time - own.lead), *own.shapes]


def ideal_start(code: PatchCode, start: int) -> list[Shape]:
    """Rounds without noise that start |+>, and last until every check has a value.

    The first has no gates, so a simulator finds the code's own logical Z after it.
    """
    plus, line = code.everywhere("X"), frozenset(each ^ 1 for each in code.logicals["Z"])
    logicals = {slot_of(pauli): each for pauli, each in code.logicals.items()}
    checks = Change(NO_CODE, code, start + 1, born=plus).flows[0]
    rest, across = one_by_one(plus - line), {slot_of("X"): code.logicals["X"] & line}
    shapes = [
        round_shape(one_by_one(plus), rest, dict.fromkeys(each & line for each in checks), across),
        round_shape(rest, code.turn(start + 1), checks, logicals),
        *code.preparation("X", start + 1)[1:],
    ]
    shapes += code.memory(start + len(shapes), start + code.period + 2)
    return [Shape((*shape.patterns, IDEAL)) for shape in shapes]


def _bases(sites: Iterable[Site], rect: Rect, corners: Corners) -> Operator:
    """Z lengthens the logical operator that runs sideways, and X the other."""
    terms = []
    for x, y in sites:
        beside = max(2 * rect.x + 1 - x, x + 1 - 2 * rect.right)
        beyond = max(2 * rect.y + 1 - y, y + 1 - 2 * rect.bottom)
        is_shared = min(beside, beyond) > 0 and corners != "diagonal"
        terms.append(term((x, y), corners if is_shared else "XZ"[beside > beyond]))
    return frozenset(terms)
