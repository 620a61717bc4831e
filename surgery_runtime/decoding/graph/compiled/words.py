"""Packs parities of records into words that XOR 64 of them at once."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Int64s = NDArray[np.int64]

MASK, SIGNS, NUM_TERMS, FIRST_TARGET, FIRST_TERM = range(5)
"""The columns of `words`."""


def pack_words(
    offsets: Int64s,
    records: Int64s,
    signs: NDArray[np.bool_],
    size: int,
    words: Int64s,
    terms: Int64s,
    order: Int64s,
) -> tuple[int, int]:
    """Fills the last three arrays, which start as zeros, and gives the words and terms used.

    A parity takes the bit at which its last record stands. Those share a word whose other records
    lie equally far behind. `order` has three rows: the parities in order of word and bit, then
    scratch for each one's word and bit, then for a hash table of words.
    """
    count, num_words, num_terms = len(signs), 0, 0
    for row in range(count):
        start, length = offsets[row], offsets[row + 1] - offsets[row]
        for known in range(length):
            at = num_terms + known
            while at > num_terms and terms[at - 1] > records[start + known]:
                terms[at] = terms[at - 1]
                at -= 1
            terms[at] = records[start + known]
        bit = (size + (terms[num_terms + length - 1] if length else row)) & 63
        hashed = length
        for at in range(num_terms, num_terms + length):
            terms[at] -= bit
            hashed = (hashed * 1_000_003 + terms[at]) & 0x7FFFFFFF
        word = order[2, hashed % order.shape[1]] - 1
        fits = word >= 0 and words[word, NUM_TERMS] == length and not words[word, MASK] >> bit & 1
        for at in range(length if fits else 0):
            fits &= terms[words[word, FIRST_TERM] + at] == terms[num_terms + at]
        if not fits:
            word, num_words = num_words, num_words + 1
            words[word, NUM_TERMS], words[word, FIRST_TERM] = length, num_terms
            order[2, hashed % order.shape[1]], num_terms = num_words, num_terms + length
        words[word, MASK] |= np.int64(1) << bit
        words[word, SIGNS] |= np.int64(signs[row]) << bit
        words[word, FIRST_TARGET] += 1
        order[1, row] = word << 6 | bit
    total = 0
    for word in range(num_words):
        total += words[word, FIRST_TARGET]
        words[word, FIRST_TARGET] = total - words[word, FIRST_TARGET]
    for row in range(count):
        word, bit = order[1, row] >> 6, order[1, row] & 63
        at = words[word, FIRST_TARGET]
        for lower in range(bit):
            at += words[word, MASK] >> lower & 1
        order[0, at] = row
    return num_words, num_terms
