"""The streaming decoder: raw measurement bits in, corrections out as they become final."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from typing import Literal, overload

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from hardware_models.errors import InputError
from schedulers.schedule.schedule import Schedule
from surgery_runtime.decoding.bank import NO_ROUNDS, Bank, run_batch
from surgery_runtime.decoding.blueprint import blueprint_for
from surgery_runtime.decoding.corrections import Correction
from surgery_runtime.decoding.engines import engine_class
from surgery_runtime.decoding.graph.layer import Checkpoint

Bits = NDArray[np.bool_]

_BATCH_BYTES = 2**26


class StreamDecoder:
    """Decodes the shots of a schedule, or of any annotated graphlike Stim circuit.

    `correlated` matches twice, the second time with weights that the first matching implies.
    `data_frames` adds the frame per data qubit to each correction. `threads` share batches and long
    pushes. `reference` swaps the compiled engine for plain windows of PyMatching, which are far
    slower and serve to check it.

    >>> circuit = stim.Circuit.generated(
    ...     "repetition_code:memory", distance=3, rounds=2, before_measure_flip_probability=0.01
    ... )
    >>> decoder = StreamDecoder(circuit)
    >>> decoder.push([0, 0, 0, 0])
    []
    >>> decoder.push([0, 0, 1])
    [Correction(index=0, raw=True, corrected=False, frame={}, data_frame=None)]
    >>> decoder.finish()
    array([False])
    """

    def __init__(
        self,
        source: Schedule | stim.Circuit,
        correlated: bool = False,
        *,
        data_frames: bool = False,
        threads: int = 1,
        reference: bool = False,
    ) -> None:
        if threads < 1:
            raise InputError(f"threads must be at least 1, not {threads}")
        self._blueprint = blueprint_for(source, correlated, data_frames)
        self._settings = (correlated, threads, reference)
        self._start()

    @property
    def num_measurements(self) -> int:
        """The bits of one shot."""
        return self._blueprint.num_measurements

    @property
    def num_detectors(self) -> int:
        return self._blueprint.num_detectors

    @property
    def num_results(self) -> int:
        """The length of what `finish` returns."""
        return self._blueprint.num_results

    @property
    def lookahead(self) -> int:
        """About how many rounds must follow a measurement before its correction is final."""
        return self._blueprint.graph.lookahead

    @property
    def frame(self) -> dict[str, str]:
        """Each patch's Pauli frame as far as it is final; after `finish`, at the program's end."""
        return self._bank.frame

    @property
    def unexplained(self) -> int:
        """Detection events of this shot, or the last batch, that the noise model cannot cause."""
        return self._engine.unexplained

    def push(self, bits: ArrayLike) -> list[Correction]:
        """Takes the next raw measurements, any number; gives the corrections that became final."""
        done = self._push(bits)
        return self._settle(done) if done else []

    def push_detections(self, events: ArrayLike) -> list[Correction]:
        """As `push`, for detection events. Each result of the shot is then its predicted flip."""
        done = self._engine.push_detections(events)
        if self._initial:
            self._begin_shot(0)
        return self._settle(done) if done else []

    def finish(self) -> Bits:
        """The shot's corrected results. If bits are missing, raises and loses nothing."""
        # After the last checkpoint every bit is in and decoded, and the engine has nothing to add.
        if self._bank.position <= self._last_checkpoint:
            self._settle(self._engine.finish())
        return self._results.copy()

    def reset(self) -> None:
        """Starts the next shot, keeping everything that was built."""
        self._engine.reset()
        self._begin_shot(self._blueprint.initial)

    def clone(self) -> StreamDecoder:
        """An independent decoder, at the start of a shot, that shares this one's graph."""
        other = copy.copy(self)
        other._start()
        return other

    @overload
    def decode_batch(
        self, measurements: ArrayLike, *, with_raw: Literal[False] = ..., bit_packed: bool = ...
    ) -> Bits: ...

    @overload
    def decode_batch(
        self, measurements: ArrayLike, *, with_raw: Literal[True], bit_packed: bool = ...
    ) -> tuple[Bits, Bits]: ...

    def decode_batch(
        self, measurements: ArrayLike, *, with_raw: bool = False, bit_packed: bool = False
    ) -> Bits | tuple[Bits, Bits]:
        """What `finish` would give for each row; `with_raw` gives (corrected, raw).

        `bit_packed` rows are bytes, lowest bit first, as Stim makes them. A shot that is being
        pushed is left alone.
        """
        corrected, uncorrected = [], []
        for shots in self._chunks(measurements, "measurements", self.num_measurements, bit_packed):
            raw, flips = self._engine.decode_batch(shots)
            corrected.append(self._run_batch(raw ^ flips, self._blueprint.initial))
            if with_raw:
                uncorrected.append(self._run_batch(raw, self._blueprint.initial))
        results = np.concatenate(corrected)
        return (results, np.concatenate(uncorrected)) if with_raw else results

    def decode_detections(self, events: ArrayLike, *, bit_packed: bool = False) -> Bits:
        """For each row of detection events, the predicted flip of every result."""
        chunks = self._chunks(events, "detection events", self.num_detectors, bit_packed)
        flips = (self._engine.decode_batch(shots, detections=True)[1] for shots in chunks)
        return np.concatenate([self._run_batch(part, 0) for part in flips])

    def _start(self) -> None:
        correlated, threads, reference = self._settings
        graph = self._blueprint.graph
        self._engine = engine_class(reference)(
            graph.num_registers, lookahead=graph.lookahead, correlated=correlated, threads=threads
        )
        self._engine.extend(graph.runs, last=True)
        self._push = self._engine.push
        self._bank = Bank(self._blueprint.patch_names)
        self._results = np.zeros(self.num_results, bool)
        self._last_checkpoint = max(1, len(self._blueprint.segments) - 2)
        self._begin_shot(self._blueprint.initial)

    def _begin_shot(self, initial: int) -> None:
        self._initial = initial
        self._bank.start(self._blueprint.segments, initial)
        self._unreported = self._bank.run(NO_ROUNDS)

    def _settle(self, checkpoints: Sequence[Checkpoint]) -> list[Correction]:
        corrections = self._bank.run(checkpoints)
        if self._unreported:
            corrections, self._unreported = self._unreported + corrections, []
        for correction in corrections:
            self._results[correction.index] = correction.corrected
        return corrections

    def _run_batch(self, checkpoints: NDArray[np.uint64], initial: int) -> Bits:
        built = self._blueprint
        return run_batch(
            built.segments, checkpoints, built.num_registers, built.num_results, initial
        )

    def _chunks(self, shots: ArrayLike, what: str, width: int, bit_packed: bool) -> Iterator[Bits]:
        """The shots as booleans, few enough at a time to keep the memory in use small."""
        rows = np.asarray(shots)
        columns = -(-width // 8) if bit_packed else width
        if rows.ndim != 2 or rows.shape[1] != columns:
            raise InputError(
                f"expected {width} {what} a shot, in shape (shots, {columns}), not {rows.shape}"
            )
        if bit_packed and rows.dtype != np.uint8:
            raise InputError(f"bit-packed {what} must be uint8, not {rows.dtype}")
        built = self._blueprint
        shot_bytes = width + len(built.segments) * (16 + built.graph.num_registers // 4)
        step = max(self._settings[1], _BATCH_BYTES // (shot_bytes + built.num_registers))
        for start in range(0, max(len(rows), 1), step):
            chunk = rows[start : start + step]
            if bit_packed:
                chunk = np.unpackbits(chunk, axis=1, count=width, bitorder="little").view(bool)
            elif chunk.dtype != bool and not np.isin(chunk, (0, 1)).all():
                raise InputError(f"{what} must be 0 or 1")
            yield np.ascontiguousarray(chunk, bool)
