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
MAX_FACTORIES = 10**9


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """What an estimate takes as given.

    Args:
        p: The physical error rate at which the fits are taken.
        budget: The probability with which the whole algorithm may fail.
        fits: What the distances are chosen by. `schedulers.tels.MEASURED_FITS` are our schedules'
            own.
        accounting: Whether the budget covers one merge a measurement ("paper"), or all that runs
            ("full").
        hardware: Sets the round time.
        magic_rate: Magic states a round.
        dx, dz, dm: Each is fixed if given, and otherwise the least that meets the budget.
        factories: Counts 15-to-1 factories: this many, or with "auto" the fewest that keep up.
            Their output gets a quarter of the budget. None leaves them out, as the paper does.
    """

    p: float = BiasedNoise().p
    budget: float = 0.01
    fits: FailureFits = PAPER_FITS
    accounting: Accounting = "paper"
    hardware: Hardware | None = None
    magic_rate: float = math.inf
    dx: int | None = None
    dz: int | None = None
    dm: int | None = None
    factories: int | Literal["auto"] | None = None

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
        if self.factories not in (None, "auto") and not (
            isinstance(self.factories, int) and 1 <= self.factories <= MAX_FACTORIES
        ):
            raise InputError(
                f"factories must be auto or from 1 to {MAX_FACTORIES:,}, not {self.factories!r}"
            )
        if self.factories and self.magic_rate != math.inf:
            raise InputError("factories set the magic-state rate; give only one of the two")
        # These two refuse values out of range.
        MagicSupply(self.magic_rate)
        dx, dz, dm = (3 if given is None else given for given in (self.dx, self.dz, self.dm))
        ScheduleOptions(dx, dz, dm)

    @property
    def share(self) -> float:
        """The budget of each kind of failure: X, Z, timelike, and those of any factories."""
        return self.budget / (4 if self.factories else 3)
