"""Stim's error models as arrays."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from hardware_models.errors import InputError
from surgery_runtime.decoding.graph.layer import BOUNDARY

_DECLARATION = re.compile(rb"^(?:detector|logical_observable).*$", re.MULTILINE)
_SYMPTOM = re.compile(r"^\s+([DL]\d+)\b", re.MULTILINE)
_ERROR, _SEPARATOR, _OBSERVABLE = -1, -2, -3
_MAX_CAUSE_LINES = 12


class NotDeterministic(InputError):
    """A detector or an observable is random even without noise."""


class Faults(NamedTuple):
    """The graphlike parts of a model's faults, one a row, but for those that no detector sees."""

    fault: NDArray[np.int64]
    """Which fault the part belongs to; ascending."""
    probability: NDArray[np.float64]
    first: NDArray[np.int64]
    second: NDArray[np.int64]
    """A later detector than `first`, or `BOUNDARY`."""
    effect: NDArray[np.int64]
    """An index into `observables`."""
    observables: list[tuple[int, ...]]


def faults_of_circuit(circuit: stim.Circuit) -> Faults:
    try:
        model = circuit.detector_error_model(
            decompose_errors=True, approximate_disjoint_errors=True
        )
    except (ValueError, IndexError) as error:
        raise _refusal(str(error)) from None
    return faults_of_model(model)


def faults_of_model(model: stim.DetectorErrorModel) -> Faults:
    numbers = _as_numbers(model)
    opens_fault = numbers == _ERROR
    opens_part = opens_fault | (numbers == _SEPARATOR)
    is_probability = np.roll(opens_fault, 1)
    is_observable = np.roll(numbers == _OBSERVABLE, 1)
    is_detector = (numbers >= 0) & ~is_probability & ~is_observable
    part = np.cumsum(opens_part) - 1
    fault = np.cumsum(opens_fault[opens_part]) - 1
    probability = numbers[is_probability][fault]

    detector_part, detectors = _without_pairs(part[is_detector], numbers[is_detector])
    counts = np.bincount(detector_part, minlength=len(fault))
    counts_that_matter = np.where(probability > 0, counts, 0)
    starts = np.cumsum(counts) - counts
    if counts_that_matter.max(initial=0) > 2:
        worst = counts_that_matter.argmax()
        named = " ".join(f"D{d}" for d in detectors[starts[worst] :][: min(counts[worst], 8)])
        raise InputError(
            f"matching cannot decode this model: a fault flips {counts[worst]} detectors ({named}) "
            "and is not decomposed into parts that flip at most two"
        )
    kept = np.flatnonzero(counts_that_matter)
    effect, observables = _group_observables(
        *_without_pairs(part[is_observable], numbers[is_observable]), len(fault)
    )
    last = detectors[(starts + counts - 1)[kept]]
    second = np.where(counts[kept] == 2, last, BOUNDARY)
    return Faults(
        fault[kept], probability[kept], detectors[starts[kept]], second, effect[kept], observables
    )


def _as_numbers(model: stim.DetectorErrorModel) -> NDArray[np.float64]:
    """The model's text with its words as negative markers: far faster than its Python objects."""
    text = str(model).encode()
    if b"[" in text or b"shift" in text or b"repeat" in text:
        text = str(model.without_tags().flattened()).encode()
    if b"detector" in text or b"logical" in text:
        text = _DECLARATION.sub(b"", text)
    for word, marker in ((b"error(", _ERROR), (b"^", _SEPARATOR), (b"L", _OBSERVABLE)):
        text = text.replace(word, b"%d " % marker)
    text = text.translate(None, b"D)").strip()
    return np.fromstring(text, sep=" ") if text else np.empty(0)


def _without_pairs(
    part: NDArray[np.int64], targets: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Sorts each part's targets, and cancels those that it names twice."""
    keys = (part << 32) | targets.astype(np.int64)
    if (np.diff(keys) <= 0).any():
        keys, counts = np.unique(keys, return_counts=True)
        keys = keys[counts % 2 == 1]
    return keys >> 32, keys & 0xFFFFFFFF


def _group_observables(
    part: NDArray[np.int64], observables: NDArray[np.int64], num_parts: int
) -> tuple[NDArray[np.int64], list[tuple[int, ...]]]:
    """Numbers the distinct sets of observables, the empty one being 0."""
    effect = np.zeros(num_parts, np.int64)
    parts, starts = np.unique(part, return_index=True)
    flat, bounds = observables.tolist(), [*starts.tolist(), len(observables)]
    known: dict[tuple[int, ...], int] = {(): 0}
    effect[parts] = [
        known.setdefault(tuple(flat[bounds[i] : bounds[i + 1]]), len(known))
        for i in range(len(parts))
    ]
    return effect, list(known)


def _refusal(message: str) -> InputError:
    """Stim's explanation, without its advice on Stim's own flags."""
    lines = [line.strip() for line in message.splitlines() if line.strip()]
    opening = "matching cannot decode this circuit:"
    if "decompose" in message:
        named = next((line for line in lines if "D" in line and "'" in line), "")
        return InputError(
            f"{opening} a fault does not split into parts that flip at most two detectors. {named}"
        )
    if "non-deterministic" in message:
        found = [line for line in lines if line.startswith("The circuit contains")]
        symptoms = list(dict.fromkeys(_SYMPTOM.findall(message)))
        culprits = f" They include {' '.join(symptoms[:8])}." if symptoms else ""
        return NotDeterministic(f"{opening} {' '.join(found)}{culprits}")
    return InputError("\n".join([opening, *lines[:_MAX_CAUSE_LINES]]))
