"""The choices of a closed-loop run, beyond those that shape a schedule."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, get_args

from hardware_models import InputError
from schedulers.programs.reading import DEFAULT_PRECISION
from schedulers.tels.policy import TelsOptions
from surgery_runtime.control.device import DeviceFactory
from surgery_runtime.control.supply import MagicSupply

Level = Literal["physical", "logical"]


@dataclass(frozen=True)
class ControlOptions:
    """The choices of a closed-loop run, beyond those that shape a schedule.

    Args:
        level: "physical" for rounds of gates on a device, or "logical" for the same protocol on a
            state vector of patches.
        tels: Measures parallelizable sets through a code. None leaves them unencoded.
        supply: The rate and the error of magic states.
        precision: The operator-norm error allowed to each Z rotation that has no exact Clifford+T
            form.
        area: The routing area in the timelike fit, which plans TELS and drives the logical level.
        device: At the physical level, an installed device's name, or a function that makes one.
        correlated: Decodes with correlated matching.
    """

    level: Level = "physical"
    tels: TelsOptions | None = None
    supply: MagicSupply = field(default_factory=MagicSupply)
    precision: float = DEFAULT_PRECISION
    area: float = 100
    device: str | DeviceFactory = "stim"
    correlated: bool = False

    def __post_init__(self) -> None:
        if self.level not in get_args(Level):
            raise InputError(f"the level must be physical or logical, not {self.level!r}")
        if self.level == "logical" and (self.device != "stim" or self.correlated):
            raise InputError("the logical level has no choice of device and no decoder")
