"""The built-in measurement codes, shortened to any number of Paulis."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import count

import numpy as np

from hardware_models.errors import InputError
from schedulers.tels.code import MeasurementCode
from schedulers.tels.weights import MAX_DIMENSION

MAX_PAULIS = 256
"""The most Paulis in one built-in code. Larger sets are split."""
UNENCODED = "unencoded"

_PRIMITIVE_POLYNOMIALS = (0b1011, 0x13, 0x25, 0x43, 0x89, 0x11D, 0x211)
_GOLAY_POLYNOMIAL, _GOLAY_PAULIS = 0xC75, 12
_MOST_BCH_ERRORS = 5

Checks = Sequence[int]
"""For each Pauli, the set of check measurements that it enters."""


@cache
def family_codes(family: str, k: int) -> tuple[MeasurementCode, ...]:
    """The members of a family that encode `k` Paulis and have an exact weight enumerator."""
    if family not in FAMILIES:
        raise InputError(f"there is no code family {family!r}; choose from {', '.join(FAMILIES)}")
    if k > MAX_PAULIS:
        return ()
    return tuple(
        MeasurementCode.systematic(family, checks)
        for checks in dict.fromkeys(map(tuple, FAMILIES[family](k)))
        if min(k, max(checks).bit_length()) <= MAX_DIMENSION
    )


def _unencoded(k: int) -> Iterator[Checks]:
    yield [0] * k


def _single_parity(k: int) -> Iterator[Checks]:
    yield [1] * k


def _concatenated_parity(k: int) -> Iterator[Checks]:
    """The Paulis fill a table, with a check on each row, on each column and on the whole."""
    for height in range(1, k + 1):
        width = -(-k // height)
        if height > width + 1:
            return
        overall = 1 << height + width
        yield [1 << i // width | 1 << height + i % width | overall for i in range(k)]


def _extended_hamming(k: int) -> Iterator[Checks]:
    yield _hamming_checks(_hamming_redundancy(k))[:k]


def _shortened_hamming(k: int) -> Iterator[Checks]:
    """Cut from larger extended Hamming codes, which leaves fewer words of weight 4."""
    for extra in (1, 2, 3):
        yield _hamming_checks(_hamming_redundancy(k) + extra)[:k]


def _hamming_redundancy(k: int) -> int:
    return next(r for r in count(3) if 2 ** (r - 1) - r >= k)


@cache
def _hamming_checks(redundancy: int) -> list[int]:
    """Odd-weight columns of the parity-check matrix, each adding the fewest weight-4 words."""
    columns = np.arange(1 << redundancy)
    sizes = np.bitwise_count(columns)
    free = columns[sizes % 2 == 1]
    free = free[np.argsort(sizes[free], kind="stable")]
    pair_sums, triple_sums = np.zeros((2, len(columns)), np.int64)
    chosen: list[int] = []
    while len(free) and len(chosen) < redundancy + MAX_PAULIS:
        # The unit columns come first: they are the check measurements themselves.
        index = 0 if len(chosen) < redundancy else int(triple_sums[free].argmin())
        column = int(free[index])
        triple_sums += pair_sums[columns ^ column]
        pair_sums[np.array(chosen, np.int64) ^ column] += 1
        chosen.append(column)
        free = np.delete(free, index)
    return chosen[redundancy:]


def _bch(k: int) -> Iterator[Checks]:
    for errors in range(1, _MOST_BCH_ERRORS + 1):
        for primitive in _PRIMITIVE_POLYNOMIALS:
            generator = _bch_polynomial(primitive, errors)
            length = (1 << primitive.bit_length() - 1) - 1
            if length - (generator.bit_length() - 1) >= k:
                yield from _cyclic(generator, k)
                break


def _golay(k: int) -> Iterator[Checks]:
    if k <= _GOLAY_PAULIS:
        yield from _cyclic(_GOLAY_POLYNOMIAL, k)


def _cyclic(generator: int, k: int) -> Iterator[Checks]:
    """A shortened cyclic code, then the same with an overall parity check."""
    degree = generator.bit_length() - 1
    remainders = _powers_of_x(generator, degree + k)[degree:]
    yield remainders
    yield [mask | (mask.bit_count() + 1) % 2 << degree for mask in remainders]


def _powers_of_x(modulus: int, number: int) -> list[int]:
    powers = [1]
    while len(powers) < number:
        shifted = powers[-1] << 1
        powers.append(min(shifted, shifted ^ modulus))
    return powers


@cache
def _bch_polynomial(primitive: int, errors: int) -> int:
    """The product of (x - a^i) over i = 1..2*errors and their conjugates, a being primitive."""
    bits = primitive.bit_length() - 1
    order = (1 << bits) - 1
    power = _powers_of_x(primitive, order)
    logarithm = {value: exponent for exponent, value in enumerate(power)}
    coefficients = [1]
    for root in {(i << j) % order for i in range(1, 2 * errors + 1) for j in range(bits)}:
        scaled = [value and power[(logarithm[value] + root) % order] for value in coefficients]
        coefficients = [a ^ b for a, b in zip([0, *coefficients], [*scaled, 0], strict=True)]
    return sum(value << degree for degree, value in enumerate(coefficients))


FAMILIES: dict[str, Callable[[int], Iterator[Checks]]] = {
    UNENCODED: _unencoded,
    "single-parity": _single_parity,
    "extended-hamming": _extended_hamming,
    "shortened-hamming": _shortened_hamming,
    "concatenated-parity": _concatenated_parity,
    "golay": _golay,
    "bch": _bch,
}
