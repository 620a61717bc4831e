"""Chooses how to cut and fold the checks of a patch or a merge, where it stands."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Generic, NamedTuple, TypeVar

from schedulers.codes.midcycle.fences import Joined, symptoms_of
from schedulers.codes.midcycle.folding import Folding, find_folds
from schedulers.codes.midcycle.operators import IDENTITY, Operator, Unfit, site_of
from schedulers.codes.midcycle.pieces import CutCode
from schedulers.codes.midcycle.squares import Squares, merged_squares, patch_squares
from schedulers.codes.midcycle.surgery import MergeCode, PatchCode
from schedulers.layout.geometry import Rect, corners_of
from schedulers.layout.routing import Bus
from schedulers.options import ScheduleOptions
from schedulers.placement.flaws import Flaws, is_waiting_cheap
from schedulers.placement.trials import USUAL_ERROR, memory_trials, merge_trial, outcome_of

_Code = TypeVar("_Code", PatchCode, MergeCode)
_MOST_TRIES = 3


class Standing(NamedTuple):
    """Less is better."""

    shortfall: int
    """Minus the least distance."""
    risk: float


class Choice(NamedTuple, Generic[_Code]):
    standing: Standing
    code: _Code


class Sketch(NamedTuple):
    """A way to cut some checks, judged as a code, before any gate is chosen."""

    standing: Standing
    cut: CutCode
    bus: Operator


class Fitter:
    """A code is the first way whose hooks cost no distance, or with `thorough` the best."""

    def __init__(self, flaws: Flaws, rects: Sequence[Rect], options: ScheduleOptions) -> None:
        self.flaws, self._rects, self._domain_walls = flaws, rects, options.domain_walls
        self._rounds = min(options.dm, max(options.dx, options.dz))
        self.sketches = cache(self._make_sketches)
        self._patch_way, self._merge_way = cache(self._try_patch), cache(self._try_merge)

    def patch(self, rect: Rect, thorough: bool) -> Choice[PatchCode]:
        return self._best(self.sketches(rect), False, self._patch_way, thorough)

    def merge(
        self, bus: Bus, patches: tuple[PatchCode, ...], is_closing: bool, thorough: bool
    ) -> Choice[MergeCode]:
        """`patches` are those that the bus joins. See `MergeCode` for `is_closing`."""
        has_seam = bus.has_seam
        paulis = tuple(joint.pauli for joint in bus.attachments)
        judged = partial(self._merge_way, patches, paulis, is_closing)
        cuts = (self.sketches(self._rects[joint.patch])[0].cut for joint in bus.attachments)
        joined = tuple(zip(cuts, paulis, strict=True))
        return self._best(self.sketches(bus), has_seam, judged, thorough and not has_seam, joined)

    def _make_sketches(self, what: Rect | Bus) -> list[Sketch]:
        """The best first."""
        if isinstance(what, Rect):
            qubits, ways = 1, [(patch_squares(what), IDENTITY)]
        else:
            qubits = len(what.attachments) - 1
            slants = (1, -1) if what.has_seam else (1,)
            ways = [merged_squares(what, self._rects, self._domain_walls, each) for each in slants]
        found = []
        for squares, bus in ways:
            for cut in self._cuts(squares):
                if len(cut.logicals) == 2 * qubits and (standing := self._judged(cut)):
                    found.append(Sketch(standing, cut, bus))
        if not found:
            raise Unfit(
                "they leave no patch that holds exactly one qubit"
                if isinstance(what, Rect)
                else "they cut the bus in two"
            )
        return sorted(found, key=lambda each: each.standing)

    def _cuts(self, squares: Squares) -> list[CutCode]:
        first = CutCode(squares, self.flaws.is_linked, 0)
        if not first.has_yielded:
            return [first]
        return list(dict.fromkeys((first, CutCode(squares, self.flaws.is_linked, 1))))

    def _judged(self, cut: CutCode) -> Standing | None:
        def chance(error: tuple[int, ...]) -> float:
            # A qubit alone also fails with its gates, and while it waits.
            own = self.flaws.error(*map(site_of, error)) or USUAL_ERROR
            return own / 4 if len(error) == 2 else own / 2 + USUAL_ERROR

        faults = ((chance(error), *symptom) for error, symptom in symptoms_of(cut).items())
        try:
            distances, risks = outcome_of(faults, len(cut.stabilizers))
        except Unfit:
            return None
        return Standing(-min(distances.values()), sum(risks.values())) if distances else None

    def _best(
        self,
        sketches: Sequence[Sketch],
        has_seam: bool,
        judged: Callable[[Sketch, Folding], Choice[_Code]],
        thorough: bool,
        joined: Joined = (),
    ) -> Choice[_Code]:
        choices, refusals = list[Choice[_Code]](), []
        # Deeper rounds cost every qubit a wait. Where that is cheap, they beat skipping checks.
        kinds = (
            [(False, 2), (True, 2), (False, 4)]
            if is_waiting_cheap(self.flaws.chip.hardware)
            else [(False, 4), (True, 4)]
        )
        for deep, longest in [(True, 4)] if has_seam else kinds:
            for sketch, lean in ((s, lean) for s in sketches for lean in self._leans(s.cut)):
                try:
                    folding = find_folds(sketch.cut, lean, deep, joined)
                    if len(folding.folds) > longest:
                        continue
                    choices.append(judged(sketch, folding))
                except Unfit as refusal:
                    refusals.append(refusal)
                    continue
                is_hooked = folding.harmful and choices[-1].standing[0] > sketch.standing[0]
                if len(choices) == _MOST_TRIES - has_seam or not (thorough or is_hooked):
                    break
            if choices:
                return min(choices, key=lambda each: each.standing)
        raise refusals[0]

    def _leans(self, cut: CutCode) -> list[int]:
        """A strip can do without a rail more easily than without a rung."""
        slopes = [
            (u - x) * (v - y)
            for (x, y), linked in cut.neighbours.items()
            for u, v in corners_of((x, y))
            if linked and cut.neighbours.get((u, v)) and (u, v) not in linked
        ]
        return sorted(self.flaws.leans, key=lambda lean: slopes.count(-lean))

    def _try_patch(self, sketch: Sketch, folding: Folding) -> Choice[PatchCode]:
        code = PatchCode.of(sketch.cut, folding)
        found = memory_trials(self.flaws.chip, code, 4 // code.period)
        least = min(each.distance(1) for each in found)
        return Choice(Standing(-least, sum(each.risks[1] for each in found)), code)

    def _try_merge(
        self,
        patches: Sequence[PatchCode],
        paulis: Sequence[str],
        is_closing: bool,
        sketch: Sketch,
        folding: Folding,
    ) -> Choice[MergeCode]:
        code = MergeCode(sketch.cut, folding, patches, paulis, sketch.bus, is_closing)
        chip, parity = self.flaws.chip, 1 << len(patches)
        found = [merge_trial(chip, code, self._rounds, None, other) for other in (False, True)]
        least = min(each.distance(parity - 1) for each in found)
        risk = sum(r for each in found for flips, r in each.risks.items() if flips != parity)
        return Choice(Standing(-least, risk), code)
