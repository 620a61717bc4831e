"""Turns a layer's parities into operations on 64-bit words."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from schedulers.fragments.arrays import Integers
from surgery_runtime.decoding.engine.kernel.structs import Reader, Word
from surgery_runtime.decoding.graph.layer import Layer


def measurement_reader(layer: Layer, nodes: Integers) -> Reader:
    """Reads detectors, which stand at `nodes`, and outputs from measurements."""
    lengths = np.concatenate([np.diff(layer.detectors.offsets), np.diff(layer.outputs.offsets)])
    records = np.concatenate([layer.detectors.records, layer.outputs.records]).astype(np.int64)
    targets = np.concatenate([nodes, ~layer.output_registers])
    signs = np.concatenate([layer.detector_signs, np.zeros(len(layer.outputs), np.bool_)])
    return _reader(layer.num_measurements, lengths, records, targets, signs)


def detection_reader(nodes: Integers) -> Reader:
    """Reads each detector from a bit of its own."""
    size = len(nodes)
    firsts = np.arange(0, size, 64)
    words = np.zeros(len(firsts), Word.dtype)
    words["mask"], words["num_terms"], words["first_target"] = -1, 1, firsts
    if size % 64:
        words["mask"][-1] = (1 << size % 64) - 1
    reader = Reader(size=size, num_words=len(words))
    reader.attach(words=words, terms=firsts - size, targets=nodes.astype(np.int32))
    return reader


def _reader(
    size: int, lengths: Integers, records: Integers, targets: Integers, signs: NDArray[np.bool_]
) -> Reader:
    starts = np.cumsum(lengths) - lengths
    words, terms, order = [np.zeros(0, Word.dtype)], [records[:0]], [starts[:0]]
    for length in np.flatnonzero(np.bincount(lengths)).tolist():
        rows = np.flatnonzero(lengths == length)
        matrix = np.sort(records.take(starts[rows, None] + np.arange(length)), axis=1)
        group_words, group_terms, group_order = _pack(matrix, signs[rows], size)
        group_words["first_target"] += sum(map(len, order))
        words.append(group_words)
        terms.append(group_terms)
        order.append(rows[group_order])
    reader = Reader(size=size, num_words=sum(map(len, words)))
    reader.attach(
        words=np.concatenate(words, dtype=Word.dtype),
        terms=np.concatenate(terms, dtype=np.int64),
        targets=targets[np.concatenate(order)].astype(np.int32),
    )
    return reader


def _pack(
    records: Integers, signs: NDArray[np.bool_], size: int
) -> tuple[NDArray[np.void], Integers, Integers]:
    """Words, their terms, and the order of the rows, for parities of equally many records.

    A parity takes the bit at which its last record stands. Those share a word whose other records
    lie equally far behind.
    """
    count, length = records.shape
    places = size + (records[:, -1] if length else np.arange(count))
    bits = places & 63
    terms = records - bits[:, None]
    order = np.lexsort((places, *terms.T))
    bits, terms = bits[order], terms[order]
    same_word = (terms[1:] == terms[:-1]).all(axis=1) & (bits[1:] > bits[:-1])
    firsts = np.flatnonzero(np.concatenate([[True], ~same_word]))
    words = np.zeros(len(firsts), Word.dtype)
    words["mask"] = np.bitwise_or.reduceat(1 << bits, firsts)
    words["signs"] = np.bitwise_or.reduceat(signs[order].astype(np.int64) << bits, firsts)
    words["num_terms"] = length
    words["first_target"] = firsts
    return words, terms[firsts].ravel(), order
