"""Finds each list of records in a pool, adding those that are new."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

NUM_RECORDS, NUM_LISTS = range(2)


def intern_lists(
    records: NDArray[np.int32],
    starts: NDArray[np.int32],
    pool: NDArray[np.int32],
    table: NDArray[np.int32],
    counts: NDArray[np.int64],
    found: NDArray[np.int32],
) -> None:
    """List k is `records[starts[k]:starts[k + 1]]`, and `found[k]` becomes its start in `pool`.

    `table` is an open hash table of (start, length, hash). Both must have room for every list.
    """
    width, mask = records.shape[1], len(table) - 1
    for k in range(len(found)):
        first, length = starts[k], starts[k + 1] - starts[k]
        if not length:
            found[k] = 0
            continue
        hashed = 0
        for row in range(first, first + length):
            for column in range(width):
                hashed = (hashed * 1_000_003 + records[row, column]) & 0x7FFFFFFF
        hashed ^= hashed >> 15
        slot = hashed & mask
        while table[slot, 1]:
            is_equal = table[slot, 1] == length and table[slot, 2] == hashed
            for row in range(length if is_equal else 0):
                for column in range(width):
                    is_equal &= pool[table[slot, 0] + row, column] == records[first + row, column]
            if is_equal:
                break
            slot = (slot + 1) & mask
        if not table[slot, 1]:
            start = counts[NUM_RECORDS]
            for row in range(length):
                for column in range(width):
                    pool[start + row, column] = records[first + row, column]
            table[slot, 0], table[slot, 1], table[slot, 2] = start, length, hashed
            counts[NUM_RECORDS] += length
            counts[NUM_LISTS] += 1
        found[k] = table[slot, 0]
