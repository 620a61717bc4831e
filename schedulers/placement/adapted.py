"""Patches and merges that are cut to fit the defects of the place where they stand."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache

from hardware_models import InputError, Site, SurgeryWarning
from schedulers.codes.checks import OTHER
from schedulers.codes.injection import Injection, State
from schedulers.codes.midcycle.operators import Unfit, site_of
from schedulers.codes.midcycle.seeds import ideal_start
from schedulers.codes.midcycle.surgery import MergeCode, PatchCode
from schedulers.fragments.shape import Region, Shape
from schedulers.layout.core import Arrangement
from schedulers.layout.geometry import Rect, hull
from schedulers.layout.routing import Bus, Terms
from schedulers.layout.timeline import Booking, Pace
from schedulers.options import ScheduleOptions
from schedulers.placement.drafts import Demand
from schedulers.placement.fitting import Choice, Fitter, Standing
from schedulers.placement.placement import Cycle, Opening, Placement, frame_registers
from schedulers.placement.seeding import Seeded, grown, injected, squares_in, y_state
from schedulers.placement.trials import lengthened, memory_trials, merge_trial
from schedulers.schedule.kept import Kept
from schedulers.schedule.schedule import PatchInfo

MOST_MERGE_DISTANCE = 200
"""A merge's length is found by trying it, so it cannot be endless."""
_LONGEST_PERIOD = 4


class AdaptedPlacement(Placement):
    """Its codes take turns at their checks, so a region depends on the number of its round."""

    alternates = True
    period = _LONGEST_PERIOD

    def __init__(
        self,
        fitter: Fitter,
        arrangement: Arrangement,
        options: ScheduleOptions,
        buses: Mapping[Terms, Bus],
        demand: Demand,
        thorough: bool = False,
    ) -> None:
        super().__init__(fitter.flaws.chip, arrangement, options, buses, None)
        self.flaws, self._fitter, self._thorough = fitter.flaws, fitter, thorough
        self._demand, self._names = demand, demand.names
        self._patch = cache(self._choose_patch)
        self._merge = cache(self._choose_merge)
        self._lengthened = cache(self._lengthen)
        self._y_state = cache(self._make_y_state)
        self._injection = cache(self._make_injection)
        self._growth = cache(self._make_growth)
        self._merged_rounds: dict[tuple[Terms, int | None, int], int] = {}
        """By the product, its fresh patch and the length of the whole merge."""
        self._announced: dict[str, Kept] = {}
        self._warned_of_seam = False

    def sketch(self) -> Standing:
        """A quick estimate of `standing`, though with risks on a scale of its own."""
        standings = []
        for patch, rect in enumerate(self.patches):
            with self._blaming(self._names[patch], ((patch, ""),)):
                standings.append(self._fitter.sketches(rect)[0].standing)
        for terms, bus in self._buses.items():
            with self._blaming(self._product_name(terms), terms):
                standings.append(self._fitter.sketches(bus)[0].standing)
        return _together(standings)

    def standing(self) -> Standing:
        """Raises `Unfit` if a patch or a known merge cannot be had."""
        standings = [self._patch(patch).standing for patch in range(len(self.patches))]
        return _together([*standings, *(self._merge(terms).standing for terms in self._buses)])

    def thorough(self) -> AdaptedPlacement:
        """The same, with each code the best of several ways to cut and fold it."""
        return AdaptedPlacement(
            self._fitter, self.arrangement, self.options, self._buses, self._demand, True
        )

    def announce(self) -> None:
        """Warns of the distance that the patches and the known merges lose, or refuses them."""
        demand, periods = self._demand, []
        for patch, rect in enumerate(self.patches):
            code = self._patch(patch).code
            dz, dx = (each.distance(1) for each in memory_trials(self.chip, code, 2))
            self._announce(Kept(self._names[patch], dx, dz), rect, [rect])
            periods.append(code.period)
        for terms in self._buses:
            is_opening = terms[-1][0] in demand.ancillas and not self._is_closing(terms)
            fresh = terms[-1][0] if is_opening else None
            periods.append(self.merge_pace(terms, self.options.dm, fresh).period)
        if demand.y_patch is not None and not demand.reserved:
            periods.append(self._y_state(demand.y_patch, 0, ()).period)
        # A detector reaches back at most a period, and less in a memory that skips no check.
        if demand.reserved or self._buses or max(periods) > 2:
            self.chip.span = _LONGEST_PERIOD if demand.reserved else max(periods)

    @property
    def kept(self) -> tuple[Kept, ...]:
        return tuple(self._announced.values())

    def merge_pace(self, terms: Terms, distance: int, fresh: int | None) -> Pace:
        kept, pace = self._lengthened(terms, distance, fresh)
        self._announce(kept, self._lowest(terms), self._rects(terms))
        if not self._warned_of_seam and self.bus(terms).has_seam:
            self._warned_of_seam = True
            message = (
                f"on this chip, mixed products such as {kept.name} take rounds of up to eight gate "
                "layers, so even at full distance they fail many times as often as on a sound one"
            )
            warnings.warn(message, SurgeryWarning, stacklevel=2)
        return pace

    def merge_phases(self, booking: Booking) -> dict[int, Region]:
        terms, fresh = booking.terms, booking.fresh
        rounds = self._merged_rounds[terms, fresh, booking.stop - booking.start]
        shapes, _ = self._merge(terms).code.passage(rounds, _position(terms, fresh))
        registers = (*frame_registers(patch for patch, _ in terms), self.outcome_register(terms))
        return {t: Region(shape, 0, 0, registers) for t, shape in enumerate(shapes, booking.start)}

    def memory(self, patch: int) -> Cycle:
        code = self._patch(patch).code
        return _regions(patch, code.memory(0, code.period))

    def preparation(self, patch: int, basis: str, start: int) -> Sequence[Region]:
        return _regions(patch, self._patch(patch).code.preparation(basis, start))

    def readout(
        self, patch: int, basis: str, stop: int, prepared: str | None = None
    ) -> Sequence[Region]:
        return _regions(patch, self._patch(patch).code.readout(basis, stop))

    def ideal_start(self, patch: int) -> Opening:
        code = self._patch(patch).code
        return tuple(_regions(patch, ideal_start(code, start)) for start in range(code.period))

    def detour(self, terms: Terms, taken: Sequence[Rect]) -> Bus | None:
        """None: a product keeps the one bus whose distance has been reported."""
        return None

    def y_regions(self, patch: int, start: int, beside: tuple[int, ...]) -> list[Region]:
        return list(_regions(patch, self._y_state(patch, start, beside).rounds[0]))

    def injection(self, patch: int, injection: Injection, state: State) -> tuple[Opening, int]:
        return self._injection(patch, injection, state)

    def growth(self, source: int, target: int) -> Opening:
        return self._growth(source, target)

    def describe(self, names: Iterable[str]) -> tuple[PatchInfo, ...]:
        def qubits(sites: Iterable[Site]) -> tuple[int, ...]:
            return tuple(map(self.chip.index, sites))

        codes = (self._patch(patch).code for patch in range(len(self.patches)))
        return tuple(
            PatchInfo(
                name,
                qubits(site for site in rect.data_sites() if site in code.sites),
                *(qubits(map(site_of, sorted(code.logicals[pauli]))) for pauli in "XZ"),
            )
            for name, rect, code in zip(names, self.patches, codes, strict=True)
        )

    def _route(self, terms: Terms, taken: Sequence[Rect] = ()) -> Bus | None:
        return self._router_for(terms).route(terms, taken)

    def _obstacles(self) -> list[tuple[int, int]]:
        return []

    def _choose_patch(self, patch: int) -> Choice[PatchCode]:
        with self._blaming(self._names[patch], ((patch, ""),)):
            return self._fitter.patch(self.patches[patch], self._thorough)

    def _choose_merge(self, terms: Terms) -> Choice[MergeCode]:
        codes = tuple(self._patch(patch).code for patch, _ in terms)
        with self._blaming(self._product_name(terms), terms):
            return self._fitter.merge(
                self.bus(terms), codes, self._is_closing(terms), self._thorough
            )

    def _is_closing(self, terms: Terms) -> bool:
        """Only the twist-free protocol merges an ancilla: with X terms first, and then with Z."""
        return terms[-1][0] in self._demand.ancillas and terms[0][1] == "Z"

    def _make_y_state(self, patch: int, start: int, beside: tuple[int, ...]) -> Seeded:
        rect, (standing, code), name = self.patches[patch], self._patch(patch), self._names[patch]
        side = max(rect[2:]) if self.options.y_state == "in-place" else 1
        taken = [self.patches[each].grown(1) for each in beside]
        squares = squares_in(self.arrangement.bounds, side)
        free = (each for each in squares if not any(map(hull([each, rect]).overlaps, taken)))
        # The twist exchanges X and Z errors, so only a full square keeps the larger distance.
        wanted = -standing.shortfall if rect.width == rect.height else side
        with self._blaming(f"|Y> on {name}", ((patch, ""),)):
            seeded = y_state(self._fitter, rect, code, start, free, wanted)
        if side > 1:
            dz = seeded.distance if rect.height < rect.width > seeded.square.width else None
            asked = rect._replace(height=min(rect[2:]))
            self._announce(Kept(f"|Y> on {name}", seeded.distance, dz), asked, [rect.grown(1)])
        return seeded

    def _make_injection(
        self, patch: int, injection: Injection, state: State
    ) -> tuple[Opening, int]:
        rect, name = self.patches[patch], f"injection on {self._names[patch]}"
        with self._blaming(name, ((patch, ""),)):
            seeded = injected(self._fitter, rect, self._patch(patch).code, injection, state)
        if seeded.distance < (asked := min(injection.distance, *rect[2:])):
            warnings.warn(
                f"{name} starts from distance {seeded.distance} of {asked}, so its states are "
                f"worse, because of {self.flaws.named([rect])}",
                SurgeryWarning,
                stacklevel=2,
            )
        checked = injection.rounds if seeded.square.width > 1 else 1
        return tuple(_regions(patch, shapes) for shapes in seeded.rounds), checked

    def _make_growth(self, source: int, target: int) -> Opening:
        rect, name = self.patches[source], f"{self._names[source]} into {self._names[target]}"
        codes = (self._patch(patch).code for patch in (source, target))
        with self._blaming(name, ((target, ""),)):
            rounds, (dx, dz) = grown(self._fitter, rect, *codes)
        self._announce(Kept(name, dx, dz), rect, [self.patches[target]])
        return tuple(_regions(target, shapes) for shapes in rounds)

    def _lengthen(self, terms: Terms, distance: int, fresh: int | None) -> tuple[Kept, Pace]:
        """What a merge keeps once it lasts long enough for its parity to have `distance`."""
        if distance > MOST_MERGE_DISTANCE:
            raise InputError(f"through defects, dm can be at most {MOST_MERGE_DISTANCE}")
        code, name = self._merge(terms).code, self._product_name(terms)
        position = _position(terms, fresh)
        with self._blaming(name, terms):
            rounds, reached, along = lengthened(self.chip, code, distance, position)
            across = merge_trial(self.chip, code, rounds, position, True).distance(-1)
            shapes, lead = code.passage(rounds, position)
        kept: dict[str, list[int]] = {"X": [], "Z": []}
        for (_, pauli), own in zip(terms, along, strict=True):
            kept[OTHER[pauli]].append(own)
        # Only a straight bus between Z terms is as wide as the patches are; any other is dx wide.
        dz, dx = self._lowest(terms)[2:]
        is_all_z = not kept["Z"]
        is_dz = dz < dx or (is_all_z and (dz == dx or len(self.bus(terms).rects) == 1))
        kept["Z" if is_dz and kept["X"] else "X"].append(across)
        key = terms, fresh, len(shapes)
        self._merged_rounds[key] = max(rounds, self._merged_rounds.get(key, 0))
        return (
            Kept(name, min(kept["X"]), min(kept["Z"], default=None), reached, len(shapes)),
            Pace(len(shapes), code.common_period, -lead),
        )

    def _announce(self, kept: Kept, asked: Rect, rects: Sequence[Rect]) -> None:
        """The sides of `asked` are the distances of a sound chip."""
        key = str(kept)
        if key in self._announced:
            return
        least, loss = self.options.min_distance, kept.loss(asked.height, asked.width)
        if least and loss and kept._replace(dm=None).distance < least:
            raise InputError(
                f"{loss}, below --min-distance {least}, at the best place found on "
                f"{self.chip.hardware.name}; in the way: {self.flaws.named(rects)}"
            )
        self._announced[key] = kept
        if loss:
            message = f"{loss}, because of {self.flaws.named(rects)}"
            warnings.warn(message, SurgeryWarning, stacklevel=2)

    def _lowest(self, terms: Terms) -> Rect:
        return min((self.patches[patch] for patch, _ in terms), key=lambda rect: rect[2:])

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


def _together(standings: Sequence[Standing]) -> Standing:
    return Standing(max(each.shortfall for each in standings), sum(each.risk for each in standings))


def _regions(patch: int, shapes: Iterable[Shape]) -> tuple[Region, ...]:
    return tuple(Region(shape, 0, 0, frame_registers([patch])) for shape in shapes)


def _position(terms: Terms, patch: int | None) -> int | None:
    return None if patch is None else [each for each, _ in terms].index(patch)
