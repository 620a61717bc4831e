"""Cuts a Stim circuit into rounds, leaving out the middle of its long loops."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from math import gcd
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from hardware_models.errors import InputError
from schedulers.schedule.parities import Parities
from surgery_runtime.decoding.graph.edges import MAX_LAYER_DETECTORS, MAX_LAYERS, Readout
from surgery_runtime.decoding.graph.recurrence import Recurrence, recurrence_of

MAX_UNROLLED_INSTRUCTIONS = 5_000_000
MAX_NESTING = 100
_KEPT_PERIODS = 8
_FUSED_FROM = 4096
"""In a loop this long a period becomes one layer, so that one repeat count describes it."""
_UNROLLED_WHEN_FUSED = 256
_FEEDBACK = ("CX", "CY", "CZ", "XCZ", "YCZ")


class Loop(NamedTuple):
    """A shortened loop: where its kept periods lie, and how many were left out."""

    bounds: list[int]
    """The layer at which each period starts, then the one after the last."""
    omitted: int
    alike: int
    """So many periods in a row must be equal, to show that all are."""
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
    recurrence: Recurrence | None


@dataclass
class _Body:
    """A circuit's instructions, read once however often they repeat."""

    items: list[_Measure | _Annotation | _Block] = field(default_factory=list)
    parts: list[stim.Circuit | _Block] = field(default_factory=list)
    num_measurements: int = 0
    lookback: int = 0


class CircuitRounds:
    """A round ends where a qubit is about to be measured again: no TICK or coordinate is needed.

    With a `period`, a long loop loses a whole number of its recurrences, which changes nothing in
    the rest. Its rounds are taken to repeat after `period` iterations, or after the largest divisor
    of that which divides the recurrence; 0 stands for the recurrence itself.
    """

    def __init__(self, circuit: stim.Circuit, period: int | None) -> None:
        self._period = period
        self._body = _read(circuit, 0)
        self._cuts = [0]
        self._measured: set[object] = set()
        self._num_measurements = 0
        self._detectors: list[list[int]] = []
        self._included: list[tuple[int, int]] = []
        self.circuit, size = _shorten(self._body, self._kept, fused=False)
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
        is_short = fused and block.repeat <= _UNROLLED_WHEN_FUSED
        if self._period is None or not block.recurrence or is_short:
            return block.repeat
        transient, recurrence = block.recurrence
        period = gcd(self._period, recurrence)
        least = max(_KEPT_PERIODS * period, recurrence + 2 * (transient + 1 + period))
        least += 2 * (self._body.lookback // block.body.num_measurements)
        return min(least + (block.repeat - least) % recurrence, block.repeat)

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

        if self._period is None or not block.recurrence or kept == block.repeat:
            fuses = fused
            loops = iterate(kept)
            if not fused and block.body.num_measurements:
                self._cut()
            return loops
        period = gcd(self._period, block.recurrence.period)
        before = iterate(kept % period)
        bounds, inner = [self._cut()], []
        for _ in range(kept // period):
            inner.append(iterate(period))
            bounds.append(self._cut())
        omitted, alike = (block.repeat - kept) // period, block.recurrence.period // period
        return [*before, Loop(bounds, omitted, alike, inner)]

    def _cut(self) -> int:
        """Ends the current round, unless it is empty, and gives the number of the next."""
        if self._num_measurements > self._cuts[-1]:
            self._cuts.append(self._num_measurements)
        self._measured = set()
        return len(self._cuts) - 1


@cache
def _measures(gate: str) -> bool:
    return bool(stim.gate_data(gate).produces_measurements)


def _block(body: _Body, repeat: int) -> _Block:
    if not body.num_measurements or repeat <= _KEPT_PERIODS:
        return _Block(body, repeat, None)
    circuit, size = _equivalent(body)
    if size > MAX_UNROLLED_INSTRUCTIONS:
        return _Block(body, repeat, None)
    return _Block(body, repeat, recurrence_of(circuit, repeat))


def _equivalent(body: _Body) -> tuple[stim.Circuit, int]:
    """A short circuit that acts as `body` does."""

    def kept(block: _Block, fused: bool) -> int:
        if not block.recurrence:
            return block.repeat
        least = block.recurrence.transient + body.lookback // block.body.num_measurements + 1
        return min(least + (block.repeat - least) % block.recurrence.period, block.repeat)

    return _shorten(body, kept, fused=False)


def _shorten(
    body: _Body, kept: Callable[[_Block, bool], int], fused: bool
) -> tuple[stim.Circuit, int]:
    """The circuit with `kept` iterations of each loop, and its instructions when unrolled."""
    circuit, size = stim.Circuit(), 0
    for part in body.parts:
        if isinstance(part, _Block):
            count = kept(part, fused)
            inner, inner_size = _shorten(part.body, kept, fused or part.repeat >= _FUSED_FROM)
            circuit.append(stim.CircuitRepeatBlock(count, inner))
            size += count * (inner_size + 1)
        else:
            circuit += part
            size += len(part)
    return circuit, size


def _read(circuit: stim.Circuit, depth: int) -> _Body:
    if depth > MAX_NESTING:
        raise InputError(f"REPEAT blocks may nest at most {MAX_NESTING} deep")
    body, plain_from = _Body(), 0
    for index, instruction in enumerate(circuit):
        name = instruction.name
        if name == "REPEAT":
            block = _block(_read(instruction.body_copy(), depth + 1), instruction.repeat_count)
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
        elif name in _FEEDBACK:
            back = map(int, re.findall(r"rec\[-(\d+)", str(instruction)))
            body.lookback = max(body.lookback, max(back, default=0))
        elif _measures(name):
            groups = [] if name.startswith(("MPAD", "HERALDED")) else instruction.target_groups()
            subjects = (tuple((t.value, t.pauli_type) for t in group) for group in groups)
            body.items.append(_Measure(instruction.num_measurements, frozenset(subjects)))
            body.num_measurements += instruction.num_measurements
    body.parts.append(circuit[plain_from:])
    return body
