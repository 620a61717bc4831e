"""A measurement code: which products of k commuting Paulis are measured, and how to read them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations
from operator import xor

from hardware_models.errors import InputError
from schedulers.tels.weights import MAX_DIMENSION, count_weights, distances_to_span, macwilliams

MAX_LENGTH = 512


@dataclass(frozen=True)
class MeasurementCode:
    """A binary linear code. Row i stands for Pauli i, and bit j of a row for measurement j."""

    family: str
    rows: tuple[int, ...]
    n: int

    def __post_init__(self) -> None:
        if not 1 <= self.k <= self.n <= MAX_LENGTH:
            raise InputError(
                f"a generator matrix needs 1 <= rows <= columns <= {MAX_LENGTH}, "
                f"not {self.k} rows and {self.n} columns"
            )
        if min(self.k, self.n - self.k) > MAX_DIMENSION:
            raise InputError(
                f"the exact weight enumerator of a [{self.n},{self.k}] code is out of reach: "
                f"k or n-k must be at most {MAX_DIMENSION}"
            )

    @classmethod
    def from_matrix(cls, matrix: Iterable[Iterable[int]]) -> MeasurementCode:
        """The code of a full-rank generator matrix of 0s and 1s, with a row for each Pauli."""
        rows = [list(row) for row in matrix]
        for number, row in enumerate(rows, 1):
            if len(row) != len(rows[0]):
                raise InputError(
                    f"row {number} of the generator matrix has {len(row)} entries, "
                    f"but row 1 has {len(rows[0])}"
                )
            if not set(row) <= {0, 1}:
                raise InputError(f"row {number} of the generator matrix holds more than 0s and 1s")
        code = cls("custom", tuple(map(_pack, rows)), len(rows[0]) if rows else 0)
        code._echelon  # noqa: B018 - refuses dependent rows
        return code

    @classmethod
    def systematic(cls, family: str, checks: Sequence[int]) -> MeasurementCode:
        """Each Pauli alone, then products: Pauli i enters those that `checks[i]` has bits for."""
        k, used = len(checks), reduce(int.__or__, checks, 0)
        kept = _positions(used)
        rows = (1 << i | _pack(mask >> j & 1 for j in kept) << k for i, mask in enumerate(checks))
        return cls(family, tuple(rows), k + len(kept))

    @property
    def k(self) -> int:
        return len(self.rows)

    @cached_property
    def weights(self) -> tuple[int, ...]:
        """The number of codewords of each weight from 0 to n."""
        if self.k <= self.n - self.k:
            return tuple(count_weights(self.rows, self.n))
        return tuple(macwilliams(count_weights(self._parity_checks, self.n)))

    @property
    def distance(self) -> int:
        return next(weight for weight, count in enumerate(self.weights) if weight and count)

    @cached_property
    def products(self) -> tuple[tuple[int, ...], ...]:
        """For each measurement, the Paulis that it multiplies."""
        return tuple(
            tuple(i for i, row in enumerate(self.rows) if row >> j & 1) for j in range(self.n)
        )

    def shortened(self, k: int) -> MeasurementCode:
        """The code for only the first `k` Paulis, without the measurements that become empty."""
        kept = _positions(reduce(int.__or__, self.rows[:k]))
        rows = (_pack(row >> j & 1 for j in kept) for row in self.rows[:k])
        return MeasurementCode(self.family, tuple(rows), len(kept))

    def find_errors(self, outcomes: Sequence[bool], radius: int) -> list[int] | None:
        """The fewest outcomes whose flipping gives a codeword, or None if over `radius`."""
        word = _pack(outcomes)
        syndrome = self._syndrome(word)
        if not syndrome:
            return []
        if radius and self.k <= self.n - self.k:
            nearest = int(distances_to_span(self.rows, self.n, word).argmin())
            errors = _positions(reduce(xor, (self.rows[i] for i in _positions(nearest)), word))
            return errors if len(errors) <= radius else None
        singles = self._single_syndromes
        last_error = {single: position for position, single in enumerate(singles)}
        for others in range(radius):
            for chosen in combinations(range(self.n), others):
                rest = reduce(xor, (singles[j] for j in chosen), syndrome)
                if rest in last_error:
                    return sorted([*chosen, last_error[rest]])
        return None

    def message(self, outcomes: Sequence[bool]) -> list[bool]:
        """The k Paulis' values, read from k independent ones of the outcomes."""
        picked = (source for pivot, (_, source) in self._echelon.items() if outcomes[pivot])
        values = reduce(xor, picked, 0)
        return [bool(values >> i & 1) for i in range(self.k)]

    def __str__(self) -> str:
        return f"[{self.n},{self.k},{self.distance}] {self.family}"

    @cached_property
    def _echelon(self) -> dict[int, tuple[int, int]]:
        """For each pivot, the reduced row and the set of original rows that XOR to it."""
        reduced: dict[int, tuple[int, int]] = {}
        for index, row in enumerate(self.rows):
            source = 1 << index
            for pivot, (other, other_source) in reduced.items():
                if row >> pivot & 1:
                    row, source = row ^ other, source ^ other_source
            if not row:
                raise InputError(
                    f"the generator matrix is not of full rank: row {index + 1} is zero "
                    "or a sum of earlier rows"
                )
            lowest = (row & -row).bit_length() - 1
            for pivot, (other, other_source) in reduced.items():
                if other >> lowest & 1:
                    reduced[pivot] = other ^ row, other_source ^ source
            reduced[lowest] = row, source
        return reduced

    @cached_property
    def _parity_checks(self) -> tuple[int, ...]:
        return tuple(
            1 << j | sum(1 << pivot for pivot, (row, _) in self._echelon.items() if row >> j & 1)
            for j in range(self.n)
            if j not in self._echelon
        )

    @cached_property
    def _single_syndromes(self) -> tuple[int, ...]:
        return tuple(self._syndrome(1 << j) for j in range(self.n))

    def _syndrome(self, word: int) -> int:
        return _pack((word & check).bit_count() & 1 for check in self._parity_checks)


def _pack(bits: Iterable[int]) -> int:
    return sum(int(bit) << position for position, bit in enumerate(bits))


def _positions(word: int) -> list[int]:
    return [position for position in range(word.bit_length()) if word >> position & 1]
