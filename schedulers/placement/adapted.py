"""Patches and merges that are cut to fit the defects of the place where they stand."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, cached_property, partial
from typing import Generic, NamedTuple, TypeVar

from hardware_models import InputError, Site, SurgeryWarning
from schedulers.codes.checks import OTHER
from schedulers.codes.midcycle.operators import Unfit, site_of
from schedulers.codes.midcycle.pieces import CutCode
from schedulers.codes.midcycle.squares import Squares, merged_squares, patch_squares
from schedulers.codes.midcycle.surgery import LEAST_ROUNDS, MergeCode, PatchCode
from schedulers.fragments.shape import Region
from schedulers.layout.core import Arrangement
from schedulers.layout.geometry import Rect
from schedulers.layout.routing import Bus, Router, Terms
from schedulers.options import ScheduleOptions
from schedulers.placement.flaws import Flaws
from schedulers.placement.placement import Placement, frame_registers
from schedulers.placement.trials import Outcome, trial
from schedulers.schedule.kept import Kept
from schedulers.schedule.registers import flip_register
from schedulers.schedule.schedule import PatchInfo

MOST_MERGE_DISTANCE = 200
"""A merge's length is found by trying it, so it cannot be endless."""
_MEMORY_ROUNDS = 6
_Code = TypeVar("_Code", PatchCode, MergeCode)


class _Choice(NamedTuple, Generic[_Code]):
    shortfall: int
    """Minus the least distance, so that the best choice is the least."""
    risk: float
    code: _Code


class AdaptedPlacement(Placement):
    """Its rounds alternate, so a region depends on whether its round is even or odd.

    With `thorough`, each code is the best of several ways to cut and fold it.
    """

    def __init__(
        self,
        flaws: Flaws,
        arrangement: Arrangement,
        options: ScheduleOptions,
        buses: Mapping[Terms, Bus],
        names: Sequence[str],
        thorough: bool,
    ) -> None:
        super().__init__(flaws.chip, arrangement, options, buses, None)
        self.flaws, self._names, self._thorough = flaws, names, thorough
        self._patch = cache(self._choose_patch)
        self._merge = cache(self._choose_merge)
        self._kept_by_merge = cache(self._lengthen)
        self._announced: dict[str, Kept] = {}

    def standing(self) -> tuple[int, float]:
        """Less is better. Raises `Unfit` if a patch or a known merge cannot be had."""
        choices = [self._patch(patch)[:2] for patch in range(len(self.patches))]
        choices += (self._merge(terms)[:2] for terms in self._buses)
        return max(shortfall for shortfall, _ in choices), sum(risk for _, risk in choices)

    def announce(self) -> None:
        """Warns of the distance that the patches and the known merges lose, or refuses them."""
        for patch, rect in enumerate(self.patches):
            code, rounds = self._patch(patch).code, _MEMORY_ROUNDS
            found = [self._try_patch(code, t, rounds) for t in (0, 1)]
            dz, dx = (min(each[basis].distance(1) for each in found) for basis in (0, 1))
            self._announce(Kept(self._names[patch], dx, dz), [rect])
        for terms in self._buses:
            self.merge_rounds(terms, self.options.dm)

    @property
    def kept(self) -> tuple[Kept, ...]:
        return tuple(self._announced.values())

    def merge_rounds(self, terms: Terms, distance: int) -> int:
        kept = self._kept_by_merge(terms, distance)
        self._announce(kept, self._rects(terms))
        assert kept.rounds is not None
        return kept.rounds

    def patch_round(
        self, patch: int, time: int, prepared: str | None, read_out: str | None
    ) -> Region:
        shape = self._patch(patch).code.shape(time % 2, prepared, read_out)
        return Region(shape, 0, 0, frame_registers([patch]))

    def merge_round(
        self, terms: Terms, start: int, number: int, rounds: int, fresh: int | None
    ) -> Region:
        patches = [patch for patch, _ in terms]
        position = None if fresh is None else patches.index(fresh)
        with self._blaming(self._product_name(terms), terms):
            shape = self._merge(terms).code.shape(start, number, rounds, position)
        return Region(shape, 0, 0, (*frame_registers(patches), self.outcome_register(terms)))

    def detour(self, terms: Terms, taken: Sequence[Rect]) -> Bus | None:
        """None: a product keeps the one bus whose distance has been reported."""
        return None

    def y_regions(self, patch: int) -> list[Region]:
        raise InputError("|Y> cannot be made through defects, nor on a hex lattice")

    def describe(self, names: Iterable[str]) -> tuple[PatchInfo, ...]:
        def qubits(sites: Iterable[Site]) -> tuple[int, ...]:
            return tuple(map(self.chip.index, sites))

        codes = (self._patch(patch).code for patch in range(len(self.patches)))
        return tuple(
            PatchInfo(
                name,
                qubits(site for site in rect.data_sites() if site in code.cut.sites),
                *(qubits(map(site_of, sorted(code.logicals[pauli]))) for pauli in "XZ"),
            )
            for name, rect, code in zip(names, self.patches, codes, strict=True)
        )

    def _route(self, terms: Terms, taken: Sequence[Rect] = ()) -> Bus | None:
        return self._router.route(terms, taken)

    @cached_property
    def _router(self) -> Router:
        return Router(self.arrangement)

    def _choose_patch(self, patch: int) -> _Choice[PatchCode]:
        def judged(cut: CutCode, lean: int) -> _Choice[PatchCode]:
            code = PatchCode(cut, lean)
            found = self._try_patch(code, 0, _MEMORY_ROUNDS - 2)
            least = min(each.distance(1) for each in found)
            return _Choice(-least, sum(each.risks[1] for each in found), code)

        with self._blaming(self._names[patch], ((patch, ""),)):
            return self._best(self._ways(patch_squares(self.patches[patch]), judged))

    def _choose_merge(self, terms: Terms) -> _Choice[MergeCode]:
        bus, patches = self.bus(terms), [self._patch(patch).code for patch, _ in terms]
        paulis, parity = [pauli for _, pauli in terms], 1 << len(terms)
        rounds = LEAST_ROUNDS + 1

        def ways(slant: int) -> Iterator[Callable[[], _Choice[MergeCode]]]:
            squares, own = merged_squares(bus, self.patches, self.options.domain_walls, slant)

            def judged(cut: CutCode, lean: int) -> _Choice[MergeCode]:
                code = MergeCode(cut, lean, patches, paulis, own)
                found = [self._try_merge(code, terms, 0, rounds, other) for other in (False, True)]
                # This merge is short, and errors through time are left to its true length.
                least = min(each.distance(parity - 1) for each in found)
                risk = sum(
                    r for each in found for flips, r in each.risks.items() if flips != parity
                )
                return _Choice(-least, risk, code)

            return self._ways(squares, judged)

        slants = (1, -1) if any(joint.seam for joint in bus.attachments) else (1,)
        with self._blaming(self._product_name(terms), terms):
            return self._best(way for slant in slants for way in ways(slant))

    def _ways(
        self, squares: Squares, judged: Callable[[CutCode, int], _Choice[_Code]]
    ) -> Iterator[Callable[[], _Choice[_Code]]]:
        """To cut and fold some checks."""
        seen = []
        for yielding in (0, 1):
            cut = CutCode(squares, self.flaws.is_linked, yielding)
            if cut.pieces not in seen:
                seen.append(cut.pieces)
                yield from (partial(judged, cut, lean) for lean in self.flaws.leans)

    def _best(self, ways: Iterable[Callable[[], _Choice[_Code]]]) -> _Choice[_Code]:
        choices, refusals = [], []
        for way in ways:
            try:
                choices.append(way())
            except Unfit as refusal:
                refusals.append(refusal)
            if choices and not self._thorough:
                break
        if not choices:
            raise refusals[0]
        return min(choices, key=lambda each: each[:2])

    def _try_patch(self, code: PatchCode, start: int, rounds: int) -> list[Outcome]:
        """A memory in X, and one in Z."""
        found = []
        for basis in "XZ":
            ends = [(basis, None), *[(None, None)] * (rounds - 2), (None, basis)]
            shapes = (code.shape(time % 2, *each) for time, each in enumerate(ends, start))
            regions = [(Region(shape, 0, 0, frame_registers([0])),) for shape in shapes]
            found.append(trial(self.chip, regions, [{flip_register(0, basis)}]))
        return found

    def _try_merge(
        self, code: MergeCode, terms: Terms, start: int, rounds: int, other: bool
    ) -> Outcome:
        """With each patch in the basis of its term: each one's observable, then the parity. Or with
        each in the `other` basis: the pairs that survive."""
        bases = [(patch, OTHER[pauli] if other else pauli) for patch, pauli in terms]
        outcome = self.outcome_register(terms)
        registers = (*frame_registers(patch for patch, _ in terms), outcome)
        regions = [
            tuple(self.patch_round(patch, start - 1, basis, None) for patch, basis in bases),
            *(
                (Region(code.shape(start, k, rounds, None), 0, 0, registers),)
                for k in range(rounds)
            ),
            tuple(self.patch_round(patch, start + rounds, None, basis) for patch, basis in bases),
        ]
        frames = [flip_register(*each) for each in bases]
        if other:
            return trial(self.chip, regions, [{frames[0], each} for each in frames[1:]])
        return trial(self.chip, regions, [*({each} for each in frames), {outcome}], frames)

    def _lengthen(self, terms: Terms, distance: int) -> Kept:
        """What a merge keeps once it lasts long enough for its parity to have `distance`."""
        if distance > MOST_MERGE_DISTANCE:
            raise InputError(f"through defects, dm can be at most {MOST_MERGE_DISTANCE}")
        code, name, parity = self._merge(terms).code, self._product_name(terms), 1 << len(terms)
        rounds, reached = max(LEAST_ROUNDS, distance + 3), 0
        with self._blaming(name, terms):
            while True:
                found = [self._try_merge(code, terms, start, rounds, False) for start in (0, 1)]
                if (reached := min(each.distances[parity] for each in found)) >= distance:
                    break
                if rounds > LEAST_ROUNDS + 4 * distance:
                    raise Unfit(f"they hold its parity to distance {reached}")
                rounds += distance - reached
            across = [self._try_merge(code, terms, start, rounds, True) for start in (0, 1)]
        kept: dict[str, list[int]] = {"X": [], "Z": []}
        for k, (_, pauli) in enumerate(terms):
            kept[OTHER[pauli]] += (each.distance(1 << k) for each in found)
        # Only a straight bus between Z terms is as wide as the patches are; any other is dx wide.
        dx, dz = self.options.dx, self.options.dz
        is_all_z = not kept["Z"]
        is_dz = dz < dx or (is_all_z and (dz == dx or len(self.bus(terms).rects) == 1))
        kept["Z" if is_dz and kept["X"] else "X"] += (each.distance(-1) for each in across)
        return Kept(name, min(kept["X"]), min(kept["Z"], default=None), reached, rounds)

    def _announce(self, kept: Kept, rects: Sequence[Rect]) -> None:
        key = f"{kept.name} {kept.rounds}"
        if key in self._announced:
            return
        least, loss = self.options.min_distance, kept.loss(self.options)
        if least and kept._replace(dm=None).distance < least:
            raise InputError(
                f"{loss}, below --min-distance {least}, at the best place found on "
                f"{self.chip.hardware.name}; in the way: {self.flaws.named(rects)}"
            )
        self._announced[key] = kept
        if loss:
            message = f"{loss}, because of {self.flaws.named(rects)}"
            warnings.warn(message, SurgeryWarning, stacklevel=2)

    def _rects(self, terms: Terms) -> list[Rect]:
        rects = [self.patches[patch] for patch, _ in terms]
        if len(terms) == 1:
            return rects
        bus = self.bus(terms)
        gaps = (self.patches[joint.patch].gap(joint.side) for joint in bus.attachments)
        return [*rects, *bus.rects, *gaps]

    def _product_name(self, terms: Terms) -> str:
        return "*".join(f"{pauli}({self._names[patch]})" for patch, pauli in terms)

    @contextmanager
    def _blaming(self, name: str, terms: Terms) -> Iterator[None]:
        try:
            yield
        except Unfit as refusal:
            flaws = self.flaws.named(self._rects(terms))
            raise Unfit(f"{name} cannot run through {flaws}: {refusal}") from None
