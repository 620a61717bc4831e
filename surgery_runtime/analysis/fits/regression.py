"""Maximum likelihood for `prefactor * size * (slope * p) ** ((distance + 1) / 2)`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from schedulers.tels.failure_fits import Fit

MAX_RATE = 0.05
"""The forms are leading-order terms, and do not bend over as a probability does."""
_LOG_SLOPE_RANGE = (-200.0, 200.0)


class Observation(NamedTuple):
    """The failures of one class at one point."""

    p: float
    distance: int
    size: float
    """What the rate per shot is proportional to, rounds included."""
    shots: int
    failures: int

    @property
    def is_saturated(self) -> bool:
        return self.failures > MAX_RATE * self.shots


class FittedForm(NamedTuple):
    """Errors are standard errors. The two are strongly anticorrelated."""

    fit: Fit
    prefactor_error: float
    slope_error: float
    correlation: float
    misfit: float | None
    """Pearson's chi-squared per degree of freedom. Above 1, it has widened the errors."""
    even_factor_error: float | None = None
    """None if the sweep does not measure that factor."""


class CannotFit(Exception):
    """The message says what the sweep lacks."""


def fit_form(observations: Sequence[Observation]) -> FittedForm:
    """Odd distances give the prefactor and the slope, and even ones then give their factor.

    Without failures at two odd distances, all points are fitted to the paper's form as it stands.
    """
    used = [seen for seen in observations if not seen.is_saturated]
    failing = {seen.distance for seen in used if seen.failures}
    if len(failing) < 2:
        raise CannotFit(_what_is_lacking(observations))
    if sum(distance % 2 for distance in failing) < 2:
        return _fit_power_law(used)
    form = _fit_power_law([seen for seen in used if seen.distance % 2])
    even = [seen for seen in used if seen.distance % 2 == 0 and seen.distance > 2]
    factor, error = _even_factor(form.fit, even)
    return form._replace(fit=replace(form.fit, even_factor=factor), even_factor_error=error)


def _even_factor(fit: Fit, even: Sequence[Observation]) -> tuple[float, float | None]:
    """The factor and its error. Without evidence, an even distance is taken to gain nothing."""
    failures = np.array([seen.failures for seen in even])
    if not failures.any():
        return 1.0, None
    one_less = np.array([s.shots * fit.rate(s.p, s.distance - 1, s.size) for s in even])
    factor = float(failures.sum() / one_less.sum())
    misfit = _misfit(failures, factor * one_less, 1)
    return min(1.0, factor), factor * math.sqrt(max(1, misfit or 1) / failures.sum())


def _fit_power_law(used: Sequence[Observation]) -> FittedForm:
    """Counts are taken as Poisson, so that points with few or no failures count correctly."""
    p, distance, size, shots, failures = np.array(used, float).T
    power = (distance + 1) / 2
    log_exposure = np.log(size * shots) + power * np.log(p)

    # With the prefactor eliminated, the best slope predicts the failures' mean power.
    seen_power = np.average(power, weights=failures)
    log_slope = brentq(
        lambda x: softmax(log_exposure + power * x) @ power - seen_power, *_LOG_SLOPE_RANGE
    )
    log_shape = log_exposure + power * log_slope
    fit = Fit(math.exp(math.log(failures.sum()) - logsumexp(log_shape)), math.exp(log_slope))
    if p[failures > 0].min() >= fit.threshold:
        raise CannotFit("failures grow with distance at every p, so the sweep is above threshold")

    expected = failures.sum() * softmax(log_shape)
    misfit = _misfit(failures, expected, 2)
    design = np.column_stack([np.ones_like(power), power])
    covariance = np.linalg.inv(design.T @ (expected[:, None] * design)) * max(1, misfit or 1)
    relative = np.sqrt(np.diag(covariance))
    errors = (relative * (fit.prefactor, fit.slope)).tolist()
    return FittedForm(fit, errors[0], errors[1], float(covariance[0, 1] / relative.prod()), misfit)


def _misfit(failures: NDArray[Any], expected: NDArray[Any], constants: int) -> float | None:
    # Points that neither have nor should have a failure test nothing.
    telling = (expected >= 1) | (failures > 0)
    freedom = int(telling.sum()) - constants
    chi_squared = ((failures - expected)[telling] ** 2 / np.maximum(expected[telling], 1)).sum()
    return float(chi_squared / freedom) if freedom > 0 else None


def _what_is_lacking(observations: Sequence[Observation]) -> str:
    if len({seen.distance for seen in observations}) < 2:
        return "it needs at least two distances"
    if len({seen.distance for seen in observations if seen.failures}) < 2:
        return "it needs failures at two distances; take more shots or a higher p"
    return f"over {MAX_RATE:.0%} of shots fail, so p is near or above threshold; lower it"
