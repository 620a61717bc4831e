"""Soft readout: from IQ values to probabilities, and from those to one byte a measurement."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hardware_models.errors import InputError
from surgery_runtime.decoding.checking.arguments import as_probabilities, checked_hints

LEAKED_BYTE = 255
BYTES_A_NAT = 16
"""Any other byte b says that the bit is exp(b / 16) times as likely right as wrong."""

_PROBABILITY_OF_BYTE = (1 / (1 + np.exp(np.arange(256) / BYTES_A_NAT))).astype(np.float32)
_PROBABILITY_OF_BYTE[LEAKED_BYTE] = 0.5
_MEDIAN_DEVIATION = 0.6745
"""That of a standard normal variable."""


class Readout(NamedTuple):
    """`bits`, `flip_probabilities` and `leaked`, as `push` and `decode_batch` take them."""

    bits: NDArray[np.bool_]
    flip_probabilities: NDArray[np.floating] | None
    leaked: NDArray[np.bool_] | None


@dataclass(frozen=True)
class IQCalibration:
    """Where each state's IQ values lie: in a round Gaussian cloud about a complex centre.

    Each field is one number, or an array with one for each measurement of a shot.

    Args:
        zero: The centre for |0>.
        one: The centre for |1>.
        sigma: The standard deviation along each axis.
        hidden_error: The probability of a wrong outcome that the IQ value does not show, as when
            the qubit decays early in its readout.
        leaked: The centre for a leaked qubit, if the readout tells that apart.
        leak_probability: How likely a qubit is to have leaked, before its value is seen.
    """

    zero: ArrayLike
    one: ArrayLike
    sigma: ArrayLike
    hidden_error: ArrayLike = 0.0
    leaked: ArrayLike | None = None
    leak_probability: ArrayLike = 0.01

    @classmethod
    def from_shots(cls, zeros: ArrayLike, ones: ArrayLike) -> IQCalibration:
        """From the IQ values of qubits prepared in |0> and in |1>, a row a shot.

        Values that lie in the other state's cloud more often than its overlap explains count as
        `hidden_error`.
        """
        from scipy.special import ndtr

        zeros, ones = _numbers(zeros, "zeros"), _numbers(ones, "ones")
        shapes = [zeros.shape, ones.shape]
        if any(not shape or shape[0] < 2 for shape in shapes) or shapes[0][1:] != shapes[1][1:]:
            raise InputError(f"expected two or more rows of each, equally long, not {shapes}")
        # Medians, since each cloud has some strays in the other.
        zero, one = (np.median(x.real, 0) + 1j * np.median(x.imag, 0) for x in (zeros, ones))
        apart = np.abs(one - zero)
        if not np.all(apart > 0):
            raise InputError("the values for |0> and |1> have the same centre")
        along = (np.concatenate((zeros - zero, one - ones)) / (one - zero)).real
        sigma = np.median(np.abs(along), axis=0) * apart / _MEDIAN_DEVIATION
        overlap = ndtr(-apart / 2 / np.maximum(sigma, 1e-300))
        hidden = ((along > 0.5).mean(axis=0) - overlap) / (1 - 2 * overlap)
        return cls(zero, one, sigma, np.clip(hidden, 0, 0.5))


def classify_iq(iq: ArrayLike, calibration: IQCalibration) -> Readout:
    """The likelier bit for each IQ value, the probability that it is wrong, and any leaks.

    Args:
        iq: Complex values I + iQ, or real ones along one axis: a shot, or a row a shot.
        calibration: Where the states lie.

    >>> readout = classify_iq([-0.9, 0.1], IQCalibration(zero=-1, one=1, sigma=0.5))
    >>> readout.bits.tolist(), readout.flip_probabilities.round(3).tolist()
    ([False, True], [0.001, 0.31])
    """
    values = _numbers(iq, "the IQ values")

    def field(name: str, low: float | None = None, high: float = np.inf) -> NDArray[Any]:
        array = _numbers(getattr(calibration, name), name)
        if low is not None and (array.dtype.kind == "c" or np.any((array < low) | (array > high))):
            limits = "positive" if high == np.inf else f"from {low} to {high}"
            raise InputError(f"{name} must be real and {limits}")
        try:
            np.broadcast_to(array, values.shape)
        except ValueError:
            raise InputError(
                f"{name} has shape {array.shape}, which does not fit IQ values of {values.shape}"
            ) from None
        return array

    scale = 2 * field("sigma", 1e-150) ** 2
    zero, one = (-(np.abs(values - field(name)) ** 2) / scale for name in ("zero", "one"))
    odds, hidden = np.exp(-np.abs(one - zero)), field("hidden_error", 0, 0.5)
    probabilities = hidden + (1 - 2 * hidden) * odds / (1 + odds)
    if calibration.leaked is None:
        return Readout(one > zero, probabilities, None)
    prior = field("leak_probability", 0, 1)
    with np.errstate(divide="ignore"):
        if_leaked = np.log(prior) - np.abs(values - field("leaked")) ** 2 / scale
        otherwise = np.log((1 - prior) / 2) + np.logaddexp(zero, one)
    return Readout(one > zero, probabilities, if_leaked > otherwise)


def hints_to_bytes(
    flip_probabilities: ArrayLike, leaked: ArrayLike | None = None
) -> NDArray[np.uint8]:
    """One byte a measurement: 255 if it `leaked`, else 16 ln((1 - p) / p), rounded, up to 254.

    Args:
        flip_probabilities: At most 1/2: a bit that is likelier wrong than right must be turned.
        leaked: Of the same shape.
    """
    probabilities = as_probabilities(flip_probabilities)
    if probabilities.max(initial=0) > 0.5:
        raise InputError("a byte holds flip probabilities up to 1/2; beyond, send the other bit")
    with np.errstate(divide="ignore"):
        weights = np.rint(BYTES_A_NAT * (np.log1p(-probabilities) - np.log(probabilities)))
    data = np.array(weights.clip(0, LEAKED_BYTE - 1), np.uint8)
    if leaked is not None:
        data[checked_hints(None, leaked, data.shape).leaked] = LEAKED_BYTE
    return data


def hints_from_bytes(
    data: bytes | bytearray | memoryview | NDArray[np.uint8],
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """The `flip_probabilities` and `leaked` that `hints_to_bytes` made `data` of.

    >>> probabilities, leaked = hints_from_bytes(hints_to_bytes([0.5, 0.01, 0.2], [0, 0, 1]))
    >>> [round(float(p), 3) for p in probabilities], leaked.tolist()
    ([0.5, 0.01, 0.5], [False, False, True])
    """
    is_buffer = isinstance(data, bytes | bytearray | memoryview)
    array = np.frombuffer(data, np.uint8) if is_buffer else np.asarray(data)
    if array.dtype != np.uint8:
        raise InputError(f"expected bytes or an array of uint8, not {array.dtype}")
    return _PROBABILITY_OF_BYTE.take(array), array == LEAKED_BYTE


def _numbers(values: ArrayLike, name: str) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must form a rectangular array") from error
    if array.dtype.kind not in "iufc" or not np.isfinite(array).all():
        raise InputError(f"{name} must be finite numbers")
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)
