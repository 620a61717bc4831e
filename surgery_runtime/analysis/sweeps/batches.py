"""What a worker does: sample a batch of shots, decode it and count the failures."""

from __future__ import annotations

import threading
import time
from collections import Counter

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from surgery_runtime.analysis.sweeps.classes import count_classes
from surgery_runtime.analysis.sweeps.tasks import Task, error_model, find_decoder

_TASKS_KEPT = 3


class _Compiled(threading.local):
    """The latest tasks' circuits and decoders. A decoder cannot be shared between threads."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[stim.Circuit, sinter.CompiledDecoder]] = {}

    def of(self, task: Task) -> tuple[stim.Circuit, sinter.CompiledDecoder]:
        found = self._kept.pop(task.strong_id, None)
        if found is None:
            circuit = stim.Circuit(task.circuit)
            decoder = find_decoder(task.decoder).compile_decoder_for_dem(dem=error_model(circuit))
            found = circuit, decoder
        self._kept[task.strong_id] = found
        if len(self._kept) > _TASKS_KEPT:
            del self._kept[next(iter(self._kept))]
        return found


_compiled = _Compiled()


def run_batch(task: Task, shots: int, seed: int) -> sinter.AnonTaskStats:
    circuit, decoder = _compiled.of(task)
    started = time.perf_counter()
    events, flips = circuit.compile_detector_sampler(seed=seed).sample(
        shots, separate_observables=True, bit_packed=True
    )
    mistakes = flips ^ decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    failed = mistakes[mistakes.any(axis=1)]
    wrong = np.unpackbits(failed, axis=1, count=circuit.num_observables, bitorder="little")
    return sinter.AnonTaskStats(
        shots=shots,
        errors=len(failed),
        seconds=time.perf_counter() - started,
        custom_counts=_count(task, wrong.view(np.bool_)),
    )


def _count(task: Task, wrong: NDArray[np.bool_]) -> Counter[str]:
    if "paulis" in task.metadata:
        return count_classes(wrong, task.metadata["paulis"])
    return +Counter(dict(zip(task.count_names, wrong.sum(axis=0).tolist(), strict=True)))
