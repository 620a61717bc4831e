"""The shape of a round: it undoes the fold before it, makes its own, and measures the roots.

Between the two halves the qubits hold the code itself, so a flow is given by its operator there.
Roots are measured and prepared again, and a shape strips them from its flows. So an operator that
is multiplied by measured pieces from one round to the next is still the same chain.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from hardware_models import Site
from schedulers.codes.midcycle.folding import Fold, Gate, find_folds
from schedulers.codes.midcycle.operators import Operator, pauli_of, site_of, support_of
from schedulers.codes.midcycle.pieces import CutCode
from schedulers.fragments.fragment import (
    CHECK_DATA,
    STABILIZER,
    CheckOutline,
    CheckRole,
    Fragment,
    Interaction,
    Pattern,
    SiteFlow,
)
from schedulers.fragments.shape import Shape


class Turn(NamedTuple):
    """What one of a code's two rounds measures."""

    fold: Fold
    stabilizers: list[Operator]
    gauges: Mapping[Operator, Operator] = {}
    """For each gauge check, the next factor of its stabilizer, round in a ring."""


class FoldedCode:
    """A code with its folds. Round t of a schedule takes `turns[t % 2]`."""

    def __init__(self, cut: CutCode, lean: int) -> None:
        self.cut, self._lean = cut, lean

    @cached_property
    def turns(self) -> list[Turn]:
        cut = self.cut
        rings = ([cut.pieces[k] for k in sorted(each)] for each in cut.factors if len(each) > 1)
        gauges = {ring[k - 1]: piece for ring in rings for k, piece in enumerate(ring)}
        firsts = [cut.pieces[min(factors)] for factors in cut.factors]
        pairs = list(zip(cut.stabilizers, firsts, strict=True))
        return [
            Turn(fold, [each for each, first in pairs if first in fold.roots], gauges)
            for fold in find_folds(cut, self._lean)
        ]


def one_by_one(terms: Iterable[int]) -> Turn:
    """Stands for the preparation or the readout of single qubits."""
    return Turn(Fold((), {frozenset({each}): each for each in sorted(terms)}), [])


def round_shape(
    before: Turn, now: Turn, stabilizers: Iterable[Operator], logicals: Mapping[int, Operator]
) -> Shape:
    """`logicals` are by slot."""
    load = Counter[Site]()

    def flow(operator: Operator, slot: int) -> SiteFlow:
        # Decoders have room for only a few detectors in a cell.
        site = min(map(site_of, sorted(operator)), key=lambda s: load[s[0] // 2, s[1] // 2])
        load[site[0] // 2, site[1] // 2] += 1
        ends = (support_of(turn.fold.of(operator)) for turn in (before, now))
        return SiteFlow(site, next(ends), next(ends), (), slot)

    flows = [flow(each, STABILIZER) for each in stabilizers if each]
    flows += [flow(each, slot) for slot, each in logicals.items() if each]
    fragment = Fragment.of(
        prepared={site_of(root): pauli_of(root) for root in before.fold.roots.values()},
        gates=[
            (rank, Interaction(site_of(a), pauli_of(a), site_of(b), pauli_of(b)))
            for rank, (a, b) in _without_pairs([*before.fold.gates()[::-1], *now.fold.gates()])
        ],
        measured={site_of(root): pauli_of(root) for root in now.fold.roots.values()},
        flows=flows,
        checks=[
            _outline(piece, now)
            for piece in now.fold.roots
            if len(piece) > 1 or piece in now.gauges
        ],
    )
    return Shape((Pattern.of(fragment),))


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
        roots, role = [*roots, turn.fold.roots[turn.gauges[piece]]], role | CheckRole.GAUGE
    shown = piece if len(piece) <= CHECK_DATA else piece - {roots[0]}
    return CheckOutline(list(map(site_of, roots)), sorted(support_of(shown))[:CHECK_DATA], role)
