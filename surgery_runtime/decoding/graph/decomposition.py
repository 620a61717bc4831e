"""Splits the errors of Pauli channels into graphlike parts, by the rule that Stim uses.

Each part is itself an error of the same channel, so it flips flows as a real fault would.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import chain, combinations

import numpy as np
from numpy.typing import NDArray

from hardware_models.errors import InputError
from surgery_runtime.decoding.graph.faults import Faults
from surgery_runtime.decoding.graph.hyperedges import NOT_GRAPHLIKE, Hyperedge, with_hyperedges
from surgery_runtime.decoding.graph.layer import BOUNDARY
from surgery_runtime.decoding.graph.sensitivity import Entries, unpack

_MOST_DETECTORS = 15
"""At one place; four bits for each must fit an integer, which is the place's pattern."""
_UNSPLIT = -2
_PARITY = (np.bitwise_count(np.arange(16)[:, None] & np.arange(16)) & 1).astype(np.uint64)


def decompose(
    entries: Entries,
    channel_of: NDArray[np.int64],
    channels: NDArray[np.float64],
    num_detectors: int,
    correlated: bool,
) -> Faults:
    """Place i of the sorted `entries` suffers error k with chance `channels[channel_of[i], k]`.

    Symptoms from `num_detectors` on are the observables.
    """
    places, symptoms, bits = unpack(entries)
    seen = symptoms < num_detectors
    detectors = symptoms[seen]
    counts = np.bincount(places[seen], minlength=len(channel_of))
    if counts.max(initial=0) > _MOST_DETECTORS:
        raise InputError(NOT_GRAPHLIKE)
    starts = np.cumsum(counts) - counts
    patterns = np.zeros(len(channel_of), np.int64)
    slots = np.arange(len(detectors)) - starts[places[seen]]
    np.add.at(patterns, places[seen], bits[seen] << 4 * slots)

    distinct, pattern = np.unique(patterns, return_inverse=True)
    splits = [_split(each) for each in distinct.tolist()]
    has_part = np.array([parts for parts, _ in splits], bool).reshape(-1, 16, 16)
    ends = np.array([ends for _, ends in splits], np.int64).reshape(-1, 16, 2)
    kinds, kind = np.unique(pattern * len(channels) + channel_of, return_inverse=True)
    chances = has_part[kinds // len(channels)] * channels[kinds % len(channels), :, None]
    if not correlated:
        chances = chances.sum(axis=1, keepdims=True)

    place, error, part = np.nonzero((chances > 0)[kind])
    first, second = ends[pattern[place], part].T
    effect, observables = _observables_flipped(
        places[~seen], symptoms[~seen] - num_detectors, bits[~seen], place, part
    )
    probability = chances[kind[place], error, part]
    split = first != _UNSPLIT
    start = starts[place[split]]
    faults = Faults(
        (16 * place + error if correlated else np.arange(len(place)))[split],
        probability[split],
        detectors[start + first[split]],
        np.where(second[split] == BOUNDARY, BOUNDARY, detectors[start + second[split]]),
        effect[split],
        observables,
    )
    hyperedges = []
    for row in np.flatnonzero(~split):
        own = starts[place[row]] + np.array(
            sorted(_flipped(int(patterns[place[row]]), int(part[row])))
        )
        hyperedges.append(
            Hyperedge(probability[row], tuple(detectors[own].tolist()), observables[effect[row]])
        )
    return with_hyperedges(faults, hyperedges) if hyperedges else faults


def _flipped(pattern: int, error: int) -> frozenset[int]:
    """Which of a place's detectors an error flips."""
    slots = range((pattern.bit_length() + 3) // 4)
    return frozenset(slot for slot in slots if (pattern >> 4 * slot & error).bit_count() & 1)


@lru_cache(maxsize=2**14)
def _split(pattern: int) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """For each error, which errors are its parts, and which one or two detectors a part flips.

    An error that cannot be split is its own part, with `_UNSPLIT` for its detectors.
    """
    flipped = [_flipped(pattern, error) for error in range(16)]
    error_of = {flipped[error]: error for error in reversed(range(16))}
    singles = {slot for each in flipped if len(each) == 1 for slot in each}
    pairs = [each for each in dict.fromkeys(flipped) if len(each) == 2 and not each <= singles]
    has_part, ends = np.zeros((16, 16), bool), np.zeros((16, 2), np.int64)
    for error, goal in enumerate(flipped):
        if len(goal) == 1 or goal in pairs:
            has_part[error, error] = True
            ends[error] = [*sorted(goal), BOUNDARY][:2]
            continue
        for chosen in chain(*(combinations(pairs, count) for count in range(5))):
            covered = frozenset().union(*chosen)
            if len(covered) == 2 * len(chosen) and covered <= goal and goal - covered <= singles:
                parts = [*chosen, *(frozenset({slot}) for slot in goal - covered)]
                has_part[error, [error_of[part] for part in parts]] = True
                break
        else:
            has_part[error, error] = True
            ends[error] = _UNSPLIT
    return has_part, ends


def _observables_flipped(
    places: Entries, observables: Entries, bits: Entries, place: Entries, error: Entries
) -> tuple[NDArray[np.int64], list[tuple[int, ...]]]:
    """Numbers the sets of observables that each `error` flips at its `place`."""
    watched, owner = np.unique(places, return_inverse=True)
    words = int(observables.max(initial=0)) // 64 + 1
    masks = np.zeros((len(watched), words, 16), np.uint64)
    flips = _PARITY[bits] << (observables % 64).astype(np.uint64)[:, None]
    np.bitwise_xor.at(masks, (owner, observables // 64), flips)

    rows = np.flatnonzero(np.isin(place, watched))
    chosen = masks[np.searchsorted(watched, place[rows]), :, error[rows]]
    number = np.zeros(len(rows), np.int64)
    for word in chosen.T:
        combined = number * len(rows) + np.unique(word, return_inverse=True)[1]
        _, example, number = np.unique(combined, return_index=True, return_inverse=True)
    effect = np.zeros(len(place), np.int64)
    effect[rows] = number + 1
    members = np.unpackbits(chosen[example].view(np.uint8), axis=1, bitorder="little")
    return effect, [(), *(tuple(row.nonzero()[0].tolist()) for row in members)]
