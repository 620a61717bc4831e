"""The shape of a round: it undoes the fold before it, makes its own, and measures the roots.

Between the two halves the qubits hold the code itself, so a flow is given by its operator there.
Roots are measured and prepared again, and a shape strips them from its flows. So an operator that
is multiplied by measured pieces from one round to the next is still the same chain.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from hardware_models import Site
from schedulers.codes.midcycle.folding import Fold, Gate, Layer
from schedulers.codes.midcycle.operators import Operator, pauli_of, site_of, support_of
from schedulers.codes.midcycle.pieces import CutCode
from schedulers.fragments.fragment import (
    AFTER,
    BEFORE,
    CHECK_DATA,
    STABILIZER,
    CheckOutline,
    CheckRole,
    Fragment,
    Pattern,
)
from schedulers.fragments.gates import PAULIS
from schedulers.fragments.shape import Shape


class Turn(NamedTuple):
    """What one of a code's rounds measures."""

    fold: Fold
    gauges: Mapping[Operator, int] = {}
    """For each gauge check, the root of the next factor of its stabilizer, round in a ring."""


def turns_of(cut: CutCode, folds: Sequence[Fold]) -> list[Turn]:
    roots = {piece: root for fold in folds for piece, root in fold.roots.items()}
    rings = ([cut.pieces[k] for k in sorted(each)] for each in cut.factors if len(each) > 1)
    gauges = {ring[k - 1]: roots[piece] for ring in rings for k, piece in enumerate(ring)}
    return [Turn(fold, gauges) for fold in folds]


def side_by_side(turns: Iterable[Turn]) -> Turn:
    """One turn from several that share no qubit."""
    layers: dict[int, Layer] = defaultdict(dict)
    roots: dict[Operator, int] = {}
    gauges: dict[Operator, int] = {}
    for turn in turns:
        roots |= turn.fold.roots
        gauges |= turn.gauges
        for depth, layer in enumerate(turn.fold.layers):
            layers[depth] |= layer
    return Turn(Fold(tuple(layers.values()), roots), gauges)


def one_by_one(terms: Iterable[int]) -> Turn:
    """Stands for the preparation or the readout of single qubits."""
    return Turn(Fold((), {frozenset({each}): each for each in sorted(terms)}))


def round_shape(
    before: Turn, now: Turn, stabilizers: Iterable[Operator], logicals: Mapping[int, Operator]
) -> Shape:
    """`logicals` are by slot."""
    load = Counter[Site]()
    flows: list[int] = []
    terms: list[int] = []
    slots = (*((each, STABILIZER) for each in stabilizers), *((v, k) for k, v in logicals.items()))
    for number, (operator, slot) in enumerate(each for each in slots if each[0]):
        # Decoders have room for only a few detectors in a cell.
        x, y = min(map(site_of, sorted(operator)), key=lambda s: load[s[0] // 2, s[1] // 2])
        load[x // 2, y // 2] += 1
        flows += x, y, slot
        for role, turn in ((BEFORE, before), (AFTER, now)):
            for each in sorted(turn.fold.of(operator)):
                terms += *_columns(each), role, number
    gates = _without_pairs([*before.fold.gates()[::-1], *now.fold.gates()])
    shown = (piece for piece in now.fold.roots if len(piece) > 1 or piece in now.gauges)
    checks = Fragment.of(checks=[_outline(piece, now) for piece in shown])
    fragment = Fragment.from_rows(
        prepared=[_columns(root) for root in before.fold.roots.values()],
        gates=[
            (*site_of(a), *site_of(b), _columns(a)[2], _columns(b)[2], rank)
            for rank, (a, b) in gates
        ],
        measured=[_columns(root) for root in now.fold.roots.values()],
        flows=flows,
        terms=terms,
        checks=checks.checks,
        members=checks.members,
    )
    return Shape((Pattern.of(fragment),))


@lru_cache(2**16)
def _columns(term: int) -> tuple[int, int, int]:
    return *site_of(term), PAULIS.index(pauli_of(term))


def _without_pairs(layers: Sequence[Sequence[Gate]]) -> list[tuple[int, Gate]]:
    """The gates by rank, but for those that follow themselves and so cancel."""
    stacks: dict[int, list[tuple[int, Gate]]] = {}
    for rank, gates in enumerate(layers):
        for gate in gates:
            a, b = (stacks.setdefault(each >> 1, []) for each in gate)
            if a and b and a[-1] == b[-1] and a[-1][1] == gate:
                del a[-1], b[-1]
            else:
                a.append((rank, gate))
                b.append((rank, gate))
    return sorted({each for stack in stacks.values() for each in stack})


def _outline(piece: Operator, turn: Turn) -> CheckOutline:
    """A seam's checks have five qubits. Their root is then given as the ancilla alone."""
    roots, role = [turn.fold.roots[piece]], CheckRole.FOLDED
    if piece in turn.gauges:
        roots, role = [*roots, turn.gauges[piece]], role | CheckRole.GAUGE
    shown = piece if len(piece) <= CHECK_DATA else piece - {roots[0]}
    return CheckOutline(list(map(site_of, roots)), sorted(support_of(shown))[:CHECK_DATA], role)
