"""The rounds of a patch and of a merge. A merge only changes which checks are measured."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import accumulate
from operator import xor

from schedulers.codes.checks import OTHER, slot_of
from schedulers.codes.midcycle.folding import side_by_side
from schedulers.codes.midcycle.operators import (
    IDENTITY,
    Operator,
    Span,
    Unfit,
    pauli_of,
    product,
    site_of,
    term,
    thinned,
)
from schedulers.codes.midcycle.pieces import CutCode
from schedulers.codes.midcycle.rounds import FoldedCode, Turn, one_by_one, round_shape
from schedulers.fragments.shape import Shape

EXTRA_ROUNDS = 3
"""A merge has one round of its patches' own checks before those of the merged code, and two after.
Detectors that join the two codes begin and end in those."""
LEAST_ROUNDS = EXTRA_ROUNDS + 2


class PatchCode(FoldedCode):
    """A patch that stands alone."""

    def __init__(self, cut: CutCode, lean: int) -> None:
        super().__init__(cut, lean)
        self.logicals = {pauli_of(min(each)): each for each in cut.logicals}
        if len(cut.logicals) != 2 or len(self.logicals) != 2:
            raise Unfit("they leave no patch that holds exactly one qubit")
        self.shape = cache(self._shape)

    def everywhere(self, pauli: str) -> Operator:
        return frozenset(term(site, pauli) for site in self.cut.sites)

    def _shape(self, turn: int, prepared: str | None, read_out: str | None) -> Shape:
        before, now = self.turns[1 - turn], self.turns[turn]
        closing, opening = now.stabilizers, before.stabilizers
        # Next to a preparation or a readout, even a gauge check has a known value.
        if prepared:
            before, closing = one_by_one(self.everywhere(prepared)), list(now.fold.roots)
        if read_out:
            now = one_by_one(self.everywhere(read_out))
            opening = list(self.turns[1 - turn].fold.roots)
        if prepared and read_out:
            closing, opening = list(now.fold.roots), []
        logicals = {slot_of(pauli): each for pauli, each in self.logicals.items()}
        return round_shape(before, now, [*closing, *opening], logicals)


class _Change:
    """Two rounds of one code, then two of another, and the products that cancel across them.

    The qubits of `single` are prepared or read out at the change, so they cancel by themselves.
    A gauge check counts only next to the change; further off, its rivals have made it random.
    """

    def __init__(self, turns: Sequence[Turn], single: Operator) -> None:
        inner = [(t, piece) for t in (1, 2) for piece in turns[t].fold.roots]
        self._atoms = inner + [(t, each) for t in (0, 3) for each in turns[t].stabilizers]
        self._single = single
        self._span = Span(each - single for _, each in self._atoms)
        self._relations = thinned(self._span.relations)

    def detectors(self, is_split: bool) -> list[list[Operator]]:
        """Each one's operator in the round before the change, and in the two after it."""
        return [self._path(each, IDENTITY, IDENTITY, is_split) for each in self._relations]

    def carry(self, old: Operator, new: Operator, is_split: bool) -> list[Operator]:
        """The operators of the same three rounds that turn one logical operator into another."""
        factors = self._span.factors((old ^ new) - self._single)
        if factors is None:
            raise Unfit("they cut the bus off from a patch")
        return self._path(factors, old, new, is_split)

    def onto(self, operator: Operator, logicals: Sequence[Operator]) -> Operator:
        """The product of `logicals` that `operator` can be carried to or from."""
        span = Span(each - self._single for each in (*(a for _, a in self._atoms), *logicals))
        factors = span.factors(operator - self._single) or ()
        return product(logicals[k - len(self._atoms)] for k in factors if k >= len(self._atoms))

    def _path(
        self, factors: Iterable[int], old: Operator, new: Operator, is_split: bool
    ) -> list[Operator]:
        parts = [IDENTITY] * 4
        for t, operator in map(self._atoms.__getitem__, factors):
            parts[t] ^= operator
        first, second = accumulate((old ^ parts[0], parts[1]), xor)
        third = new ^ parts[3]
        # The round of the change holds the single qubits' terms, which only the merged code has.
        return [first, second if is_split else third ^ parts[2], third]


class MergeCode(FoldedCode):
    """Measures `paulis[k]` on `patches[k]`. Its regions have the registers of a `MergedCode`.

    The qubits of `bus` start and end in its terms. The patch `fresh` starts in |0> with them.
    """

    def __init__(
        self,
        cut: CutCode,
        lean: int,
        patches: Sequence[PatchCode],
        paulis: Sequence[str],
        bus: Operator,
    ) -> None:
        super().__init__(cut, lean)
        if len(cut.logicals) != 2 * len(patches) - 2:
            raise Unfit("they cut the bus in two")
        self._patches, self._paulis = patches, paulis
        # A patch's qubit that only the bus can reach is as good as the bus's own.
        added = set(cut.sites).difference(*(patch.cut.sites for patch in patches))
        self._bus = frozenset(each for each in bus if site_of(each) in added)
        self._shape = cache(self._make_shape)
        self._change = cache(self._make_change)
        self._flows = cache(self._make_flows)

    def shape(self, start: int, number: int, rounds: int, fresh: int | None) -> Shape:
        """Round `number` of a merge of `rounds` rounds, which begins in round `start`."""
        return self._shape((start + number) % 2, min(number, 3), min(rounds - 1 - number, 3), fresh)

    def _apart(self, turn: int, without: int | None = None, single: Operator = IDENTITY) -> Turn:
        turns = [each.turns[turn % 2] for k, each in enumerate(self._patches) if k != without]
        return Turn(
            side_by_side(each.fold for each in (*turns, one_by_one(single))),
            [stabilizer for each in turns for stabilizer in each.stabilizers],
            {piece: other for each in turns for piece, other in each.gauges.items()},
        )

    def _started(self, fresh: int | None) -> Operator:
        return self._bus if fresh is None else self._bus | self._patches[fresh].everywhere("Z")

    def _make_change(self, turn: int, is_split: bool, fresh: int | None) -> _Change:
        """`turn` is that of the first round after the change."""
        apart = [self._apart(turn + k, fresh) for k in (0, 1)]
        merged = [self.turns[(turn + k) % 2] for k in (0, 1)]
        return _Change(merged + apart if is_split else apart + merged, self._started(fresh))

    def _make_flows(self, fresh: int | None) -> dict[int, tuple[Operator, Operator, Operator]]:
        """By slot: the operator before the merge, during it, and after it."""
        split, flows = self._change(0, True, None), {}
        pairs = list(zip(self._patches, self._paulis, strict=True))
        measured = [patch.logicals[pauli] for patch, pauli in pairs]
        others = [patch.logicals[OTHER[pauli]] for patch, pauli in pairs]
        for k, pauli in enumerate(self._paulis):
            # The first patch keeps the frame of its other logical, as in a `MergedCode`.
            own = {pauli: measured[k]} | ({OTHER[pauli]: others[0] ^ others[k]} if k else {})
            for name, operator in own.items():
                during = split.onto(operator, self.cut.logicals)
                flows[slot_of(name, k)] = operator - self._started(fresh), during, operator
        parity = product(each for k, each in enumerate(measured) if k != fresh)
        # A fresh patch has no X before the merge, so the parity is that with its X after it.
        ends = (IDENTITY, IDENTITY) if fresh is None else flows.pop(slot_of("X", fresh))[1:]
        flows[2 * len(pairs)] = (parity, *ends)
        return flows

    def _make_shape(self, turn: int, since: int, until: int, fresh: int | None) -> Shape:
        """`since` and `until` count the rounds from the first and to the last, up to 3."""
        flows = self._flows(fresh)
        before, now = self.turns[1 - turn], self.turns[turn]
        if since < 2:
            before = self._apart(1 - turn, fresh, self._started(fresh) if since else IDENTITY)
            now = now if since else self._apart(turn, fresh)
        if until < 2:
            before = before if until else self._apart(1 - turn)
            now = self._apart(turn, None, self._bus if until else IDENTITY)
        stabilizers = [] if since in (1, 2) or until in (0, 1) else list(now.stabilizers)
        stabilizers += [] if since in (0, 1) or until in (1, 2) else before.stabilizers
        logicals = {slot: during for slot, (_, during, _) in flows.items()}
        for is_split, step in ((False, since), (True, 2 - until)):
            if step in range(3):
                change = self._change((turn + 1 - step) % 2, is_split, None if is_split else fresh)
                stabilizers += [each[step] for each in change.detectors(is_split)]
                for slot, ends in flows.items():
                    carried = change.carry(ends[is_split], ends[is_split + 1], is_split)
                    logicals[slot] ^= ends[1] ^ carried[step]
        return round_shape(before, now, stabilizers, logicals)
