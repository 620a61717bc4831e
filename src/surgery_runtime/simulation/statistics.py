"""Failure rates with their uncertainty, and summaries of timings."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

CONFIDENCE = 0.95


class FailureRate(NamedTuple):
    """So many failures in so many shots."""

    failures: int
    shots: int

    @property
    def rate(self) -> float:
        return self.failures / self.shots if self.shots else 0.0

    def interval(self, confidence: float = CONFIDENCE) -> tuple[float, float]:
        """The exact (Clopper-Pearson) interval, which holds even with no failure seen."""
        from scipy.special import betaincinv

        tail = (1 - confidence) / 2
        bad, good = self.failures, self.shots - self.failures
        low = betaincinv(bad, good + 1, tail) if bad else 0.0
        high = betaincinv(bad + 1, good, 1 - tail) if good else 1.0
        return float(low), float(high)

    def report(self, name: str) -> dict[str, Any]:
        """The entries of a report, under keys that start with `name`."""
        return {
            f"{name}_failures": self.failures,
            f"{name}_failure_rate": self.rate,
            f"{name}_interval_95": list(self.interval()),
        }


def timing_summary(samples: ArrayLike) -> dict[str, float]:
    """The median, the 99th percentile and the maximum of at least one sample."""
    values = np.percentile(np.asarray(samples, float), [50, 99, 100])
    return dict(zip(("median", "p99", "max"), values.tolist(), strict=True))
