"""What an estimate takes as given."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, get_args

from hardware_models import BiasedNoise, Hardware, InputError
from schedulers import ScheduleOptions
from schedulers.tels.failure_fits import PAPER_FITS, FailureFits
from surgery_runtime.control.supply import MagicSupply

Accounting = Literal["paper", "full"]


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    p: float = BiasedNoise().p
    budget: float = 0.01
    """The probability with which the whole algorithm may fail."""
    fits: FailureFits = PAPER_FITS
    """What the distances are chosen by. `schedulers.tels.MEASURED_FITS` are our schedules' own."""
    accounting: Accounting = "paper"
    """Whether the budget covers one merge a measurement, as in the paper, or all that runs."""
    hardware: Hardware | None = None
    """Sets the round time."""
    magic_rate: float = math.inf
    """Magic states a round."""
    dx: int | None = None
    """Like dz and dm: fixed if given, and otherwise the least that meets the budget."""
    dz: int | None = None
    dm: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.p <= 1:
            raise InputError(f"p must be from 0 to 1, not {self.p:g}")
        name, fit = min(vars(self.fits).items(), key=lambda item: item[1].threshold)
        if self.p >= fit.threshold:
            raise InputError(
                f"p={self.p:g} is above threshold: by the {name} fit, more distance "
                f"lowers the failure rate only for p below {fit.threshold:.3g}"
            )
        if not 0 < self.budget < 1:
            raise InputError(f"the error budget must be between 0 and 1, not {self.budget:g}")
        if self.accounting not in get_args(Accounting):
            raise InputError(f"the accounting must be paper or full, not {self.accounting!r}")
        # These two refuse values out of range.
        MagicSupply(self.magic_rate)
        dx, dz, dm = (3 if given is None else given for given in (self.dx, self.dz, self.dm))
        ScheduleOptions(dx, dz, dm)
