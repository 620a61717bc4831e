"""The streaming decoder: raw measurement bits in, corrections out as they become final."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterator
from typing import Any, Literal, overload

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from hardware_models.errors import InputError, SurgeryWarning
from surgery_runtime.decoding.bank import Bank, run_batch
from surgery_runtime.decoding.blueprint import Source, blueprint_for
from surgery_runtime.decoding.checking.guard import Guarded, exclusive, restarting
from surgery_runtime.decoding.corrections import Correction
from surgery_runtime.decoding.engines import engine_class
from surgery_runtime.decoding.graph.layer import NO_CHECKPOINTS, Checkpoints
from surgery_runtime.decoding.sweep_bits import SweepFlips

Bits = NDArray[np.bool_]

_BATCH_BYTES = 2**26


class StreamDecoder(Guarded):
    """Turns measurement bits into corrected results and Pauli frames while they arrive.

    Args:
        source: A schedule, an annotated Stim circuit or a detector error model. An error model
            has no measurements: its bits are detection events, and its results are flips.
        correlated: Matches twice, the second time with weights that the first matching implies.
        data_frames: Adds the frame per data qubit to each correction.
        lookahead: The rounds seen before one is committed. By default it follows the distance and
            the edge weights.
        threads: Share batches and long pushes.
        reference: Swaps the compiled engine for plain windows of PyMatching, which are far slower
            and serve to check it.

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

    _swept_bits: Bits | None
    """Which of the measurements to come this shot's sweep bits flip."""
    _has_detections: bool

    def __init__(
        self,
        source: Source,
        correlated: bool = False,
        *,
        data_frames: bool = False,
        lookahead: int | None = None,
        threads: int = 1,
        reference: bool = False,
    ) -> None:
        if threads < 1:
            raise InputError(f"threads must be at least 1, not {threads}")
        self._blueprint = blueprint_for(
            source, correlated, data_frames=data_frames, lookahead=lookahead, reference=reference
        )
        self._sweep = None
        if isinstance(source, stim.Circuit) and source.num_sweep_bits:
            self._sweep = SweepFlips(source)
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
    def num_sweep_bits(self) -> int:
        """The bits that configure one shot of a circuit, as in `CX sweep[0] 5`."""
        return self._sweep.num_bits if self._sweep else 0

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
        # This is `exclusive` written out, since one more call would slow a short push.
        try:
            del self._idle
        except AttributeError:
            raise self._refusal() from None
        try:
            done = self._push(bits)
            corrections = [] if done is NO_CHECKPOINTS else self._bank.run(done)
        except BaseException as error:
            self._release_after(error)
            raise
        self._idle = True
        return corrections

    @exclusive
    def push_detections(self, events: ArrayLike) -> list[Correction]:
        """As `push`, for detection events. Each result of the shot is then its predicted flip."""
        done = self._engine.push_detections(events)
        if not self._has_detections:
            self._has_detections = True
            self._bank.start(0)
        return self._bank.run(done) if done else []

    @exclusive
    def finish(self) -> Bits:
        """The shot's corrected results. If bits are missing, raises and loses nothing."""
        # After the last checkpoint every bit is in and decoded, and the engine has nothing to add.
        if not self._bank.is_done:
            self._bank.run(self._engine.finish())
        return self._bank.results

    @restarting
    def reset(self, sweep_bits: ArrayLike | None = None) -> None:
        """Starts the next shot, keeping everything that was built.

        `sweep_bits` are that shot's, for a circuit that has any.
        """
        swept = None
        if sweep_bits is not None:
            swept = self._swept(self._sweep_rows(np.asarray(sweep_bits)[None], 1, False))
        self._engine.reset()
        if swept:
            self._begin_shot(swept[0][0], swept[1][0])
        else:
            self._begin_shot()

    def clone(self) -> StreamDecoder:
        """An independent decoder, at the start of a shot, that shares this one's graph."""
        other = copy.copy(self)
        other._start()
        return other

    @overload
    def decode_batch(
        self,
        measurements: ArrayLike,
        *,
        with_raw: Literal[False] = ...,
        bit_packed: bool = ...,
        sweep_bits: ArrayLike | None = ...,
    ) -> Bits: ...

    @overload
    def decode_batch(
        self,
        measurements: ArrayLike,
        *,
        with_raw: Literal[True],
        bit_packed: bool = ...,
        sweep_bits: ArrayLike | None = ...,
    ) -> tuple[Bits, Bits]: ...

    def decode_batch(
        self,
        measurements: ArrayLike,
        *,
        with_raw: bool = False,
        bit_packed: bool = False,
        sweep_bits: ArrayLike | None = None,
    ) -> Bits | tuple[Bits, Bits]:
        """What `finish` would give for each row; `with_raw` gives (corrected, raw).

        `bit_packed` rows are bytes, lowest bit first, as Stim makes them. `sweep_bits` has a row
        for each shot, packed in the same way. A shot that is being pushed is left alone.
        """
        corrected, uncorrected, done = [], [], 0
        rows = _rows(measurements, "measurements", self.num_measurements, bit_packed)
        if sweep_bits is not None:
            sweep_bits = self._sweep_rows(sweep_bits, len(rows), bit_packed)
        elif self._sweep:
            self._warn_of_sweep_bits()
        for shots in self._chunks(rows, "measurements", self.num_measurements, bit_packed):
            turned: Bits | bool = False
            if sweep_bits is not None and (swept := self._swept(sweep_bits[done:][: len(shots)])):
                shots, turned = shots ^ swept[0], swept[1]
            done += len(shots)
            raw, flips = self._engine.decode_batch(shots)
            corrected.append(self._run_batch(raw ^ flips, self._blueprint.initial) ^ turned)
            if with_raw:
                uncorrected.append(self._run_batch(raw, self._blueprint.initial) ^ turned)
        results = np.concatenate(corrected)
        return (results, np.concatenate(uncorrected)) if with_raw else results

    def decode_detections(self, events: ArrayLike, *, bit_packed: bool = False) -> Bits:
        """For each row of detection events, the predicted flip of every result."""
        rows = _rows(events, "detection events", self.num_detectors, bit_packed)
        chunks = self._chunks(rows, "detection events", self.num_detectors, bit_packed)
        flips = (self._engine.decode_batch(shots, detections=True)[1] for shots in chunks)
        return np.concatenate([self._run_batch(part, 0) for part in flips])

    def _start(self) -> None:
        super().__init__()
        correlated, threads, reference = self._settings
        graph = self._blueprint.graph
        self._engine = engine_class(reference)(
            graph.num_registers,
            lookahead=graph.lookahead,
            least_lookahead=graph.least_lookahead,
            correlated=correlated,
            threads=threads,
        )
        self._engine.extend(graph.runs, last=True)
        self._push = self._push_swept if self._sweep else self._engine.push
        built = self._blueprint
        self._bank = Bank(built.patch_names, built.num_registers, built.code)
        self._begin_shot()

    def _begin_shot(self, swept_bits: Bits | None = None, turned: Bits | None = None) -> None:
        self._swept_bits, self._has_detections = swept_bits, False
        self._bank.start(self._blueprint.initial, turned)

    def _push_swept(self, bits: ArrayLike) -> Checkpoints:
        """The engine decodes the shot that sweep bits of 0 would have given."""
        given, flips = np.asarray(bits), self._swept_bits
        if flips is None:
            self._warn_of_sweep_bits()
        if flips is None or given.ndim != 1 or len(given) > len(flips):
            return self._engine.push(given)
        done = self._engine.push(_unpacked(given, "bits", 0, False) ^ flips[: len(given)])
        self._swept_bits = flips[len(given) :]
        return done

    def _sweep_rows(self, sweep_bits: ArrayLike, shots: int, bit_packed: bool) -> Bits:
        rows = _rows(sweep_bits, "sweep bits", self.num_sweep_bits, bit_packed)
        if len(rows) != shots:
            raise InputError(f"there are {shots} shots, but sweep bits for {len(rows)}")
        return _unpacked(rows, "sweep bits", self.num_sweep_bits, bit_packed)

    def _swept(self, sweep_bits: Bits) -> tuple[Bits, Bits] | None:
        return self._sweep.flips(sweep_bits) if self._sweep else None

    def _warn_of_sweep_bits(self) -> None:
        warnings.warn(
            f"the circuit has {self.num_sweep_bits} sweep bits and none were given, so they are "
            "taken as 0; shots that were run with other values decode wrongly",
            SurgeryWarning,
            stacklevel=3,
        )

    def _run_batch(self, checkpoints: NDArray[np.uint64], initial: int) -> Bits:
        built = self._blueprint
        return run_batch(
            built.segments, checkpoints, built.num_registers, built.num_results, initial
        )

    def _chunks(
        self, rows: NDArray[Any], what: str, width: int, bit_packed: bool
    ) -> Iterator[Bits]:
        """The shots as booleans, few enough at a time to keep the memory in use small."""
        built = self._blueprint
        shot_bytes = width + len(built.segments) * (16 + built.graph.num_registers // 4)
        step = max(self._settings[1], _BATCH_BYTES // (shot_bytes + built.num_registers))
        for start in range(0, max(len(rows), 1), step):
            yield _unpacked(rows[start : start + step], what, width, bit_packed)


def _rows(shots: ArrayLike, what: str, width: int, bit_packed: bool) -> NDArray[Any]:
    rows = np.asarray(shots)
    columns = -(-width // 8) if bit_packed else width
    if rows.ndim != 2 or rows.shape[1] != columns:
        raise InputError(
            f"expected {width} {what} a shot, in shape (shots, {columns}), not {rows.shape}"
        )
    if bit_packed and rows.dtype != np.uint8:
        raise InputError(f"bit-packed {what} must be uint8, not {rows.dtype}")
    return rows


def _unpacked(rows: NDArray[Any], what: str, width: int, bit_packed: bool) -> Bits:
    if bit_packed:
        rows = np.unpackbits(rows, axis=1, count=width, bitorder="little").view(bool)
    elif rows.dtype != bool and not np.isin(rows, (0, 1)).all():
        raise InputError(f"{what} must be 0 or 1")
    return np.ascontiguousarray(rows, bool)
