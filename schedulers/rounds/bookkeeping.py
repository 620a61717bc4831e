"""Derives a round's detectors and logical flows from its checks and those of the round before."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hardware_models import Site
from schedulers.layout.chip import ChipView
from schedulers.rounds.checks import Support
from schedulers.rounds.inherited_signs import inherited_signs
from schedulers.rounds.plan import NOTHING, Reading, RoundPlan
from schedulers.schedule.parities import Parities
from schedulers.schedule.round import Round
from schedulers.schedule.step import Flow, Step


@dataclass(frozen=True, eq=False)
class Stage:
    """A plan, and the timed round that carries it out."""

    plan: RoundPlan
    round: Round

    def records(self, chip: ChipView) -> dict[Site, int]:
        """Where the record holds each qubit that the round ends by measuring."""
        sites = sorted(self.plan.all_measured, key=chip.index)
        return dict(zip(sites, range(-len(sites), 0), strict=True))

    def heralds(self) -> dict[int, int]:
        """The same, by qubit index, for the measurements that open the round."""
        offsets = range(-self.round.num_measurements, -len(self.plan.all_measured))
        return dict(zip(self.round.measured_qubits.tolist(), offsets, strict=False))


class _Resolved(NamedTuple):
    entries: list[tuple[Reading, list[int]]]
    exits: list[tuple[Reading, list[int]]]
    flows: list[list[int]]


def annotate(chip: ChipView, stage: Stage, previous: Stage | None, earlier: Stage | None) -> Step:
    """The step for `stage`. The round before the previous one matters only without reset."""
    known: dict[Support, list[int]] = {}
    if previous:
        known = {r.support: records for r, records in _resolve(chip, previous, earlier).exits}
    now = _resolve(chip, stage, None if chip.hardware.has_reset else previous)
    shift = stage.round.num_measurements
    detectors: list[tuple[Site, list[int]]] = []
    for reading, records in now.entries:
        if not reading.support:
            detectors.append((reading.site, records))
        elif (before := known.get(reading.support)) is not None:
            detectors.append((reading.site, _xor(records, before, shift)))
    detectors += ((reading.site, records) for reading, records in now.exits if not reading.support)
    return Step(
        stage.round,
        Parities.from_rows([records for _, records in detectors]),
        np.array([chip.site(site) for site, _ in detectors], np.int32).reshape(-1, 2),
        tuple(
            Flow(flow.register, chip.terms(flow.before), chip.terms(flow.after), tuple(records))
            for flow, records in zip(stage.plan.flows, now.flows, strict=True)
        ),
    )


@lru_cache(maxsize=4)
def _resolve(chip: ChipView, stage: Stage, previous: Stage | None) -> _Resolved:
    """Finds the records behind each reading and flow of a round."""
    plan = stage.plan
    entries = list(_outside(plan.extraction.entries, plan.prepared, are_results=False))
    exits = list(_outside(plan.extraction.exits, plan.read_out, are_results=True))
    products = [(NOTHING, reading.results) for reading in entries]
    products += ((reading.support, reading.results) for reading in exits)
    products += ((flow.after, flow.results) for flow in plan.flows)
    record_of = stage.records(chip)
    rows = [[record_of[site] for site in results] for _, results in products]
    if not chip.hardware.has_reset:
        # A qubit that is in neither has never been used, and is still in |0>.
        last = previous.records(chip) if previous else {}
        heralds = stage.heralds()
        for row, sites in zip(rows, inherited_signs(plan, products), strict=True):
            for site in sites:
                if chip.index(site) in heralds:
                    row.append(heralds[chip.index(site)])
                elif site in last:
                    row.append(last[site] - stage.round.num_measurements)
    remaining = iter(rows)
    return _Resolved(
        [(reading, next(remaining)) for reading in entries],
        [(reading, next(remaining)) for reading in exits],
        list(remaining),
    )


def _outside(
    readings: Iterable[Reading], bases: Mapping[Site, str], are_results: bool
) -> Iterable[Reading]:
    """Takes prepared or read-out qubits off each stabilizer. One in another basis is random."""
    if not bases:
        yield from readings
        return
    matching = frozenset(bases.items())
    clashing = frozenset((site, pauli) for site in bases for pauli in "XZ") - matching
    for reading in readings:
        if not clashing.isdisjoint(reading.support):
            continue
        if not (met := reading.support & matching):
            yield reading
        else:
            extra = sorted(site for site, _ in met) if are_results else ()
            yield Reading(reading.site, reading.support.difference(met), (*reading.results, *extra))


def _xor(records: list[int], earlier: list[int], shift: int) -> list[int]:
    if len(records) == len(earlier) == 1:
        return [records[0], earlier[0] - shift]
    return sorted(
        {record - shift for record in earlier}.symmetric_difference(records), reverse=True
    )
