"""What happened in one shot: detection events, their matching, and the corrected results."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymatching
import stim
from numpy.typing import ArrayLike, NDArray

from hardware_models.errors import InputError
from schedulers.schedule.registers import RESULT
from schedulers.schedule.schedule import Schedule
from schedulers.schedule.step import Run
from surgery_runtime.decoding.bit_files import BitReader
from surgery_runtime.decoding.stream import StreamDecoder
from surgery_runtime.export.stim_circuit import to_stim

MAX_MEASUREMENTS = 2**20


def check_shot_size(schedule: Schedule) -> None:
    if schedule.num_measurements > MAX_MEASUREMENTS:
        raise InputError(
            f"a shot has {schedule.num_measurements} measurements, and a page can overlay "
            f"at most {MAX_MEASUREMENTS}"
        )


def read_shot(
    schedule: Schedule, path: str, file_format: str | None, index: int
) -> NDArray[np.bool_]:
    """Shot number `index` of a file of raw measurements, of which no other is held."""
    width = schedule.num_measurements
    reader = BitReader(path, width, "measurements")
    parts, start = [], index * width
    for piece in reader.pieces(file_format):
        parts.append(piece[max(start, 0) : max(start + width, 0)].copy())
        start -= len(piece)
        if reader.shots > index:
            return np.concatenate(parts)
    raise InputError(f"{path} has no shot {index}: it holds shots 0 to {reader.shots - 1}")


def shot_overlay(schedule: Schedule, measurements: ArrayLike) -> dict[str, Any]:
    """JSON-ready. A detector is [round, x, y], and an edge with one detector ends on a boundary."""
    check_shot_size(schedule)
    bits = np.asarray(measurements, bool)
    if bits.shape != (schedule.num_measurements,):
        raise InputError(f"expected a shot of {schedule.num_measurements} bits, not {bits.shape}")
    circuit = to_stim(schedule)
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    events = converter.convert(measurements=bits[None], append_observables=False)[0]
    edges = _matched_edges(circuit, events)
    fired = np.flatnonzero(events).tolist()
    wanted = {*fired, *(detector for edge in edges or () for detector in edge)}
    places = {
        detector: [int(round_), x, y]
        for detector, (x, y, round_) in circuit.get_detector_coordinates(wanted).items()
    }
    return {
        "events": [places[detector] for detector in fired],
        "edges": edges and [[places[detector] for detector in edge] for edge in edges],
        "results": _results(schedule, bits),
    }


def _matched_edges(circuit: stim.Circuit, events: NDArray[np.bool_]) -> list[list[int]] | None:
    """The streaming decoder keeps no edges, so these are PyMatching's, over the whole shot.

    None if the noise model cannot explain the events.
    """
    if not events.any():
        return []
    try:
        model = circuit.detector_error_model(
            decompose_errors=True, approximate_disjoint_errors=True
        )
        edges = pymatching.Matching(model).decode_to_edges_array(events)
    except ValueError:
        return None
    return [[detector for detector in edge if detector >= 0] for edge in edges.tolist()]


def _results(schedule: Schedule, bits: NDArray[np.bool_]) -> list[dict[str, Any]]:
    """The decoder's corrections, with the rounds in which each was measured and became final."""
    decoder = StreamDecoder(schedule)
    measured, finals = [], []
    number = start = 0
    for item in schedule.sequence:
        if isinstance(item, Run):
            width = item.step.round.num_measurements
            for _ in range(item.repeat):
                finals += [(final, number) for final in decoder.push(bits[start : start + width])]
                number, start = number + 1, start + width
        elif item.target == RESULT:
            measured.append(max(number - 1, 0))
    return [
        {
            "index": final.index,
            "measured": measured[final.index],
            "final": when,
            "raw": int(final.raw),
            "corrected": int(final.corrected),
            "frame": " ".join(f"{p}({name})" for name, p in final.frame.items() if p != "I") or "I",
        }
        for final, when in finals
    ]
