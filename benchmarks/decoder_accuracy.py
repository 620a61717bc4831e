"""The `accuracy` part of benchmarks/decoder.py."""

from itertools import count
from pathlib import Path

import numpy as np
import stim
from decoder_cases import Case, memory, merges

from surgery_runtime.cli.reporting import warn
from surgery_runtime.decoding.stream import StreamDecoder

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
FAILURES = 1000


def row(name, correlated, shots, ours, theirs):
    return {
        "case": name + " correlated" * correlated,
        "shots": shots,
        "ours": ours,
        "PyMatching": theirs,
        "ratio": ours / theirs,
    }


def count_failures(correlated, events, flips, matching):
    predicted = matching.decode_batch(
        events, bit_packed_shots=True, bit_packed_predictions=True, enable_correlations=correlated
    )
    return int((predicted != flips).any(axis=1).sum())


def compare(case, correlated):
    decoder, matching = StreamDecoder(case.source, correlated), case.matching(correlated)
    batch = 10_000_000 // case.circuit.num_measurements
    ours = theirs = 0
    for batches in count(1):
        bits, events, flips = case.sample(batch, seed=batches)
        ours += int(case.failed(decoder.decode_batch(bits)).sum())
        theirs += count_failures(correlated, events, flips, matching)
        if theirs >= FAILURES:
            return row(case.name, correlated, batches * batch, ours, theirs)


def device_rows(folder):
    case = Case(folder.name, stim.Circuit.from_file(folder / "circuit_noisy.stim"), 3, 5)
    flips = np.fromfile(folder / "obs_flips_actual.b8", np.uint8)[:, None]
    events = np.fromfile(folder / "detection_events.b8", np.uint8).reshape(len(flips), -1)
    for correlated in (False, True):
        ours = StreamDecoder(case.source, correlated).decode_detections(events, bit_packed=True)
        theirs = count_failures(correlated, events, flips, case.matching(correlated))
        yield row(case.name, correlated, len(flips), int((ours != flips).sum()), theirs)


def accuracy():
    """Failed shots, ours and whole-history PyMatching's."""
    cases = [
        memory(3, 300),
        memory(5, 500, 3e-3),
        memory(9, 200, 7e-3),
        merges(3, 5, 20, 2e-3),
        merges(5, 7, 10, 5e-3),
        merges(5, 5, 10, 3e-3, eta=1),
    ]
    rows = [compare(case, correlated) for case in cases for correlated in (False, True)]
    if not DATA.is_dir():
        warn(f"{DATA} is absent, so the device's shots are skipped")
        return rows
    return [*rows, *device_rows(DATA / "hardware-d3")]
