"""Many XORs of measurement records, held as two arrays."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Parities:
    """Parity `i` is the XOR of `records[offsets[i]:offsets[i + 1]]`.

    Records count back from the end of the round, as Stim's do: -1 is its last measurement.
    """

    offsets: NDArray[np.int32]
    records: NDArray[np.int32]

    @classmethod
    def from_rows(cls, rows: Sequence[Collection[int]]) -> Parities:
        offsets = np.cumsum([0, *map(len, rows)], dtype=np.int32)
        return cls(offsets, np.fromiter(chain.from_iterable(rows), np.int32, int(offsets[-1])))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[list[int]]:
        records = self.records.tolist()
        return (records[start:stop] for start, stop in pairwise(self.offsets.tolist()))
