"""The four fitted failure rates of an XX merge, from Chamberland and Campbell (2109.02746)."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Fit:
    """The form `prefactor * size * (slope * p) ** ((distance + 1) / 2)`."""

    prefactor: float
    slope: float

    def rate(self, p: float, distance: int, size: float) -> float:
        """The form's value, which is no probability once it nears 1."""
        return float(self.prefactor * size * (self.slope * p) ** ((distance + 1) / 2))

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
