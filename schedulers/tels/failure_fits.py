"""The four failure rates of an XX merge: as Chamberland and Campbell fit them (2109.02746), and
as measured on our schedules."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Fit:
    """The form `prefactor * size * (slope * p) ** ((distance + 1) / 2)`."""

    prefactor: float
    slope: float
    even_factor: float | None = None
    """The rate at an even distance, from 4 up, over the rate at the odd distance below it.

    As few faults defeat both, so the ratio does not fall with p. None takes the form as it
    stands, as the paper does, in which an even distance earns half a step.
    """

    def rate(self, p: float, distance: int, size: float) -> float:
        """The form's value, which is no probability once it nears 1."""
        step = self.slope * p
        if distance % 2 or self.even_factor is None:
            return float(self.prefactor * size * step ** ((distance + 1) / 2))
        # Distance 2 corrects nothing, and near the threshold even half a step is small.
        factor = max(self.even_factor if distance > 2 else 1, math.sqrt(step))
        return factor * self.rate(p, distance - 1, size)

    @property
    def threshold(self) -> float:
        """The p from which more distance no longer helps."""
        return 1 / self.slope


@dataclass(frozen=True)
class FailureFits:
    """A fit for each kind of failure. The defaults are the paper's, for a noise bias of 100."""

    timelike: Fit = Fit(0.01634, 21.93)
    """A wrong parity, per merge. Distance d_m; size d_x times the routing length."""
    left_z: Fit = Fit(0.03148, 28.91)
    """Logical Z on the left patch, per round. Distance d_z; size d_x."""
    right_z: Fit = Fit(0.03, 28.95)
    """Logical Z on the right patch, per round. Distance d_z; size d_x."""
    x: Fit = Fit(0.0148, 0.762)
    """Logical X on the merged patch, per round. Distance d_x; size the merged patch's width."""


PAPER_FITS = FailureFits()

MEASURED_FITS = FailureFits(
    timelike=Fit(0.07126, 20.87, 0.341),
    left_z=Fit(0.1135, 16.97, 1.0),
    right_z=Fit(0.1259, 16.55, 1.0),
    x=Fit(0.05427, 0.497, 1.0),
)
"""Our schedules on the default chip, at a bias of 100, from `benchmarks/failure_fits.py`.

Measured at distances up to 9; docs/sweeps.md says how far they can be trusted beyond.
"""

NAMED_FITS = {"paper": PAPER_FITS, "measured": MEASURED_FITS}
"""Every report gives its failure rate under both."""
