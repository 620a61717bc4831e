"""A round before it meets the hardware: ordered gates, and what its measurements say."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple

from hardware_models import Site
from schedulers.rounds.checks import Check, Support
from schedulers.rounds.gadgets import Interaction, Reach, gadget

NOTHING: Support = frozenset()


class Reading(NamedTuple):
    """A stabilizer whose value is the XOR of the measurements of `results`."""

    site: Site
    support: Support
    results: tuple[Site, ...]


class LogicalFlow(NamedTuple):
    """A `Flow`, in terms of sites."""

    register: int
    before: Support
    after: Support
    results: tuple[Site, ...] = ()


@dataclass(frozen=True, eq=False)
class Extraction:
    """The gates that measure a set of checks."""

    checks: Sequence[Check]
    prepared: Mapping[Site, str]
    layers: Sequence[Sequence[Interaction]]
    measured: Mapping[Site, str]
    entries: Sequence[Reading]
    """Stabilizers as the round finds them. A flag is one with no support."""
    exits: Sequence[Reading]
    """Stabilizers as the round leaves them."""
    turns: Mapping[Site, str] = field(default_factory=dict)
    """One-qubit Clifford gates that come before the first layer."""


@dataclass(frozen=True, eq=False)
class RoundPlan:
    """Checks, plus data qubits prepared as the round starts and read out as it ends."""

    kind: str
    extraction: Extraction
    prepared: Mapping[Site, str]
    read_out: Mapping[Site, str]
    flows: Sequence[LogicalFlow]

    @property
    def all_prepared(self) -> dict[Site, str]:
        return {**self.extraction.prepared, **self.prepared}

    @property
    def all_measured(self) -> dict[Site, str]:
        return {**self.extraction.measured, **self.read_out}


def extract(
    checks: Sequence[Check], reach_of: Callable[[Check], Reach] = lambda check: "near"
) -> Extraction:
    prepared: dict[Site, str] = {}
    measured: dict[Site, str] = {}
    gates: list[tuple[int, Interaction]] = []
    readings: dict[Site, Reading] = {}
    flags: dict[Site, tuple[Site, ...]] = {}
    for check in checks:
        parts = gadget(check, reach_of(check) if check.partner else "near")
        prepared.update(parts.prepared)
        measured.update(parts.measured)
        gates += parts.gates
        readings[check.ancilla] = Reading(check.ancilla, check.support, parts.results)
        if parts.flags:
            flags[check.ancilla] = parts.flags
    entries = [*readings.values()]
    for (x, y), raised in flags.items():
        entries += (Reading(flag, NOTHING, (flag,)) for flag in raised)
        # A flagged fault also flips the check below, from the next round on. With the flag folded
        # into that check, the fault has two detectors instead of three, and matching can use it.
        if below := readings.get((x, y + 2)):
            readings[x, y + 2] = below._replace(results=below.results + raised)
    layers = pack(gate for _, gate in sorted(gates, key=itemgetter(0)))
    return Extraction(checks, prepared, layers, measured, entries, [*readings.values()])


def pack(gates: Iterable[Interaction]) -> list[list[Interaction]]:
    """Puts each gate in the earliest layer that keeps the order on both its qubits."""
    layers: list[list[Interaction]] = []
    free_from: dict[Site, int] = defaultdict(int)
    for gate in gates:
        layer = max(free_from[gate.a], free_from[gate.b])
        if layer == len(layers):
            layers.append([])
        layers[layer].append(gate)
        free_from[gate.a] = free_from[gate.b] = layer + 1
    return layers
