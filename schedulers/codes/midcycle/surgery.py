"""The rounds of a patch and of a merge. A merge only changes which checks are measured."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from itertools import count

from hardware_models import Site
from schedulers.codes.checks import OTHER, slot_of
from schedulers.codes.midcycle.changes import NO_CODE, Change, FoldedCode, Logicals, Passage
from schedulers.codes.midcycle.folding import Folding
from schedulers.codes.midcycle.operators import (
    IDENTITY,
    Operator,
    Unfit,
    pauli_of,
    product,
    site_of,
    term,
)
from schedulers.codes.midcycle.pieces import CutCode
from schedulers.codes.midcycle.rounds import Turn, turns_of
from schedulers.fragments.shape import Shape


class PatchCode(FoldedCode):
    """One logical qubit, whose `logicals` are by Pauli."""

    def __init__(self, turns: Sequence[Turn], logicals: Mapping[str, Operator]) -> None:
        super().__init__(turns)
        self.logicals = logicals
        self._slots: Logicals = tuple((slot_of(p), each) for p, each in logicals.items())
        self._end = cache(self._make_end)

    @classmethod
    def of(cls, cut: CutCode, folding: Folding) -> PatchCode:
        logicals = {pauli_of(min(each)): each for each in cut.logicals}
        return cls(turns_of(cut, folding.folds), logicals)

    @cached_property
    def sites(self) -> frozenset[Site]:
        pieces = (piece for turn in self.turns for piece in turn.fold.roots)
        return frozenset(site_of(t) for each in (*pieces, *self.logicals.values()) for t in each)

    def everywhere(self, pauli: str) -> Operator:
        return frozenset(term(site, pauli) for site in self.sites)

    def memory(self, start: int, stop: int) -> list[Shape]:
        return [self.steady(time, self._slots) for time in range(start, stop)]

    def preparation(self, basis: str, start: int) -> list[Shape]:
        """The rounds from `start` on that differ from those of a memory."""
        return self._end(basis, start % self.period, True)

    def readout(self, basis: str, stop: int) -> list[Shape]:
        """The same for the rounds up to `stop`."""
        return self._end(basis, (stop - 1) % self.period, False)

    def _make_end(self, basis: str, time: int, is_start: bool) -> list[Shape]:
        single = self.everywhere(basis)
        if is_start:
            change = Change(NO_CODE, self, time, born=single)
        else:
            change = Change(self, NO_CODE, time, ended=single)
        return change.passage({slot: (each, each) for slot, each in self._slots}).shapes


class MergeCode(FoldedCode):
    """Measures `paulis[k]` on `patches[k]`. Its regions have the registers of a `MergedCode`.

    The qubits of `bus` start and end in its terms. The patch `fresh` starts in |0> with them. If
    `is_closing`, the last patch is an ancilla that is next read out in the other basis.
    """

    def __init__(
        self,
        cut: CutCode,
        folding: Folding,
        patches: Sequence[PatchCode],
        paulis: Sequence[str],
        bus: Operator,
        is_closing: bool,
    ) -> None:
        super().__init__(turns_of(cut, folding.folds))
        self._cut, self.patches, self.paulis, self.is_closing = cut, patches, paulis, is_closing
        self._apart = FoldedCode.together(patches)
        self.common_period = max(self.period, self._apart.period)
        # A patch's qubit that only the bus can reach is as good as the bus's own.
        own, theirs = set(cut.sites), frozenset().union(*(patch.sites for patch in patches))
        self._bus = frozenset(each for each in bus if site_of(each) in own - theirs)
        if theirs - own:
            raise Unfit("they leave a part of a patch out of the merge")
        self._split_change = cache(lambda time: Change(self, self._apart, time, ended=self._bus))
        self._flows = cache(self._make_flows)
        self._join, self._split = cache(self._make_join), cache(self._make_split)

    def passage(self, merged_rounds: int, fresh: int | None) -> Passage:
        """The whole merge, whose code is first measured in a round 0 of the `common_period`.

        That code lasts `merged_rounds`, or as many more as its two ends need.
        """
        join = self._join(fresh)
        for time in count(merged_rounds):
            # A split halfway through the turns of some gauge checks would leave them waiting.
            phase = time % self.common_period
            if phase % 2 and not self._split_change(phase).is_prompt:
                continue
            split = self._split(phase, fresh)
            if join.trail <= time - split.lead:
                break
        during = tuple((slot, ends[1]) for slot, ends in self._flows(fresh).items())
        steady = (self.steady(t, during) for t in range(join.trail, time - split.lead))
        return Passage([*join.shapes, *steady, *split.shapes], join.lead)

    def _started(self, fresh: int | None) -> Operator:
        return self._bus if fresh is None else self._bus | self.patches[fresh].everywhere("Z")

    def _make_join(self, fresh: int | None) -> Passage:
        others = [patch for k, patch in enumerate(self.patches) if k != fresh]
        apart = self._apart if fresh is None else FoldedCode.together(others)
        change = Change(apart, self, 0, born=self._started(fresh))
        return change.passage({slot: ends[:2] for slot, ends in self._flows(fresh).items()})

    def _make_split(self, time: int, fresh: int | None) -> Passage:
        flows = {slot: ends[1:] for slot, ends in self._flows(fresh).items()}
        return self._split_change(time).passage(flows)

    def _make_flows(self, fresh: int | None) -> dict[int, tuple[Operator, Operator, Operator]]:
        """By slot: the operator before the merge, during it, and after it."""
        pairs = list(zip(self.patches, self.paulis, strict=True))
        measured = [patch.logicals[pauli] for patch, pauli in pairs]
        others = [patch.logicals[OTHER[pauli]] for patch, pauli in pairs]
        kept = {slot_of(pauli, k): measured[k] for k, pauli in enumerate(self.paulis)}
        # The first patch keeps the frame of its other logical, as in a `MergedCode`.
        for k, pauli in enumerate(self.paulis[1:], 1):
            kept[slot_of(OTHER[pauli], k)] = others[0] ^ others[k]
        sources = self._split_change(0).sources_of(kept.values(), self._cut.logicals)
        flows = {
            slot: (operator - self._started(fresh), during, operator)
            for (slot, operator), during in zip(kept.items(), sources, strict=True)
        }
        parity = product(each for k, each in enumerate(measured) if k != fresh)
        # A fresh patch has no X before the merge, so the parity is that with its X after it.
        ends = (IDENTITY, IDENTITY) if fresh is None else flows.pop(slot_of("X", fresh))[1:]
        flows[2 * len(pairs)] = (parity, *ends)
        return flows
