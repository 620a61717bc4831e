"""Cuts a Stim circuit into rounds, leaving out the middle of its long loops."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from math import lcm
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from hardware_models.errors import InputError
from schedulers.schedule.parities import Parities
from surgery_runtime.decoding.graph.edges import MAX_LAYER_DETECTORS, MAX_LAYERS, Readout

MAX_UNROLLED_INSTRUCTIONS = 5_000_000
MAX_NESTING = 100
_KEPT_PERIODS = 8
_FUSED_FROM = 4096
"""In a loop this long a period becomes one layer, so that one repeat count describes it."""
_UNROLLED_WHEN_FUSED = 256


class Loop(NamedTuple):
    """A shortened loop: where its kept periods lie, and how many were left out."""

    bounds: list[int]
    """The layer at which each period starts, then the one after the last."""
    omitted: int
    inner: list[list[Loop]]
    """The shortened loops within each period."""


class _Measure(NamedTuple):
    count: int  # type: ignore[assignment]
    subjects: frozenset[object]


class _Annotation(NamedTuple):
    observable: int | None
    records: list[int]


class _Block(NamedTuple):
    body: _Body
    repeat: int


@dataclass
class _Body:
    """A circuit's instructions, read once however often they repeat."""

    items: list[_Measure | _Annotation | _Block] = field(default_factory=list)
    parts: list[stim.Circuit | _Block] = field(default_factory=list)
    num_measurements: int = 0
    lookback: int = 0


class CircuitRounds:
    """A round ends where a qubit is about to be measured again: no TICK or coordinate is needed.

    With a `period`, long loops keep only a few periods of that many iterations.
    """

    def __init__(self, circuit: stim.Circuit, period: int | None) -> None:
        self._period = period
        self._body = _read(circuit, 0)
        self._cuts = [0]
        self._measured: set[object] = set()
        self._num_measurements = 0
        self._detectors: list[list[int]] = []
        self._included: list[tuple[int, int]] = []
        self.circuit, size = self._shorten(self._body, fused=False)
        if size > MAX_UNROLLED_INSTRUCTIONS or self.circuit.num_detectors > MAX_LAYER_DETECTORS:
            raise InputError(
                f"the circuit is too long to decode: beyond the loops that repeat exactly, it may "
                f"have {MAX_UNROLLED_INSTRUCTIONS} instructions and {MAX_LAYER_DETECTORS} detectors"
            )
        self.loops = self._walk(self._body, fused=False)
        self._cut()
        if len(self._cuts) > MAX_LAYERS:
            raise InputError(f"the circuit has over {MAX_LAYERS} rounds that do not repeat exactly")

    def readouts(self, signs: NDArray[np.bool_]) -> list[Readout]:
        """Each round's detectors and observables. `signs` are the detectors' noiseless values."""
        ends = self._cuts[1:] or [0]
        # Detectors keep their order, so one that stands after a later one waits with it.
        ready = np.maximum.accumulate([0, *(max(row, default=0) for row in self._detectors)])[1:]
        stops = [*np.searchsorted(ready, ends[:-1]).tolist(), len(ready)]
        included: list[dict[int, set[int]]] = [{} for _ in ends]
        rounds = np.searchsorted(ends, [record for _, record in self._included], side="right")
        for (observable, record), t in zip(self._included, rounds.tolist(), strict=True):
            included[t].setdefault(observable, set()).symmetric_difference_update(
                {record - ends[t]}
            )
        readouts = []
        for t, end in enumerate(ends):
            own = slice(stops[t - 1] if t else 0, stops[t])
            registers = sorted(included[t])
            readouts.append(
                Readout(
                    end - self._cuts[t],
                    Parities.from_rows([[r - end for r in row] for row in self._detectors[own]]),
                    signs[own],
                    Parities.from_rows([sorted(included[t][k]) for k in registers]),
                    np.array(registers, np.int32),
                )
            )
        return readouts

    def _kept(self, block: _Block, fused: bool) -> int:
        """How many of a loop's iterations stay."""
        measurements = block.body.num_measurements
        if not self._period or not measurements or (fused and block.repeat <= _UNROLLED_WHEN_FUSED):
            return block.repeat
        least = _KEPT_PERIODS * self._period + 2 * (self._body.lookback // measurements)
        # The count keeps its parity, on which the sign of a Pauli gate in the loop depends.
        kept = least + (block.repeat - least) % lcm(2, self._period)
        return min(kept, block.repeat)

    def _shorten(self, body: _Body, fused: bool) -> tuple[stim.Circuit, int]:
        circuit, size = stim.Circuit(), 0
        for part in body.parts:
            if isinstance(part, _Block):
                kept = self._kept(part, fused)
                inner, inner_size = self._shorten(part.body, fused or part.repeat >= _FUSED_FROM)
                circuit.append(stim.CircuitRepeatBlock(kept, inner))
                size += kept * (inner_size + 1)
            else:
                circuit += part
                size += len(part)
        return circuit, size

    def _walk(self, body: _Body, fused: bool) -> list[Loop]:
        loops = []
        for item in body.items:
            if isinstance(item, _Block):
                loops += self._walk_loop(item, fused)
            elif isinstance(item, _Measure):
                if not fused and not self._measured.isdisjoint(item.subjects):
                    self._cut()
                self._measured |= item.subjects
                self._num_measurements += item.count
            else:
                records = [self._num_measurements + record for record in item.records]
                if min(records, default=0) < 0:
                    raise InputError("the circuit refers to a measurement before its first one")
                if item.observable is None:
                    self._detectors.append(records)
                else:
                    self._included += [(item.observable, record) for record in records]
        return loops

    def _walk_loop(self, block: _Block, fused: bool) -> list[Loop]:
        kept = self._kept(block, fused)
        fuses = fused or block.repeat >= _FUSED_FROM

        def iterate(count: int) -> list[Loop]:
            return [loop for _ in range(count) for loop in self._walk(block.body, fuses)]

        if not self._period or kept == block.repeat:
            fuses = fused
            loops = iterate(kept)
            if not fused and block.body.num_measurements:
                self._cut()
            return loops
        before = iterate(kept % self._period)
        bounds, inner = [self._cut()], []
        for _ in range(kept // self._period):
            inner.append(iterate(self._period))
            bounds.append(self._cut())
        return [*before, Loop(bounds, (block.repeat - kept) // self._period, inner)]

    def _cut(self) -> int:
        """Ends the current round, unless it is empty, and gives the number of the next."""
        if self._num_measurements > self._cuts[-1]:
            self._cuts.append(self._num_measurements)
        self._measured = set()
        return len(self._cuts) - 1


@cache
def _measures(gate: str) -> bool:
    return bool(stim.gate_data(gate).produces_measurements)


def _read(circuit: stim.Circuit, depth: int) -> _Body:
    if depth > MAX_NESTING:
        raise InputError(f"REPEAT blocks may nest at most {MAX_NESTING} deep")
    body, plain_from = _Body(), 0
    for index, instruction in enumerate(circuit):
        name = instruction.name
        if name == "REPEAT":
            block = _Block(_read(instruction.body_copy(), depth + 1), instruction.repeat_count)
            body.items.append(block)
            body.parts += [circuit[plain_from:index], block]
            plain_from = index + 1
            body.num_measurements += block.repeat * block.body.num_measurements
            body.lookback = max(body.lookback, block.body.lookback)
        elif name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            targets = instruction.targets_copy()
            records = [target.value for target in targets if target.is_measurement_record_target]
            observable = None if name == "DETECTOR" else int(instruction.gate_args_copy()[0])
            body.items.append(_Annotation(observable, records))
            body.lookback = max(body.lookback, -min(records, default=0))
        elif _measures(name):
            groups = [] if name.startswith(("MPAD", "HERALDED")) else instruction.target_groups()
            subjects = (tuple((t.value, t.pauli_type) for t in group) for group in groups)
            body.items.append(_Measure(instruction.num_measurements, frozenset(subjects)))
            body.num_measurements += instruction.num_measurements
    body.parts.append(circuit[plain_from:])
    return body
