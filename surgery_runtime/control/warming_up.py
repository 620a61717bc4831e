"""Builds what a run is likely to need before a free-running device is started."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import accumulate, count
from random import Random
from time import monotonic

import numpy as np
from numpy.typing import NDArray

from hardware_models import InputError
from schedulers.building.blocks import KEPT_BLOCKS
from schedulers.computation.executor import Choice
from schedulers.computation.plan import ExecutionPlan
from schedulers.schedule.round import Round
from surgery_runtime.control.clocked_device import ClockedDevice
from surgery_runtime.control.paths import RememberedPaths
from surgery_runtime.control.physical_level import PhysicalController
from surgery_runtime.control.shot import Shot

MOST_SECONDS = 30.0
_GAPS_NS = (0, 0, 500, 1000, 2000, 8000)
_QUIET_SHOTS, _MOST_CHOICES = 24, 4096
"""It ends once this many shots in a row, or this many choices, have needed no new block."""


class _Silent:
    """Measures 0 throughout."""

    runs_non_clifford = True

    def start_shot(self) -> None:
        pass

    def make_magic(self, lines: object) -> None:
        pass

    def run(self, rounds: Sequence[Round]) -> NDArray[np.bool_]:
        return np.zeros(sum(each.num_measurements for each in rounds), np.bool_)


def warm_up(
    plan: ExecutionPlan, controller: PhysicalController, paths: RememberedPaths | None
) -> None:
    """Runs shots with random choices on no device. Their gaps vary, as real ones will."""
    random, deadline, blocks = Random(0), monotonic() + MOST_SECONDS, controller.blocks.block
    built = quiet_choices = quiet_shots = 0
    clock = partial(next, accumulate(random.choice(_GAPS_NS) for _ in count()))

    def at_random(choice: Choice) -> int:
        nonlocal built, quiet_choices, quiet_shots
        if built < (misses := blocks.cache_info().misses):
            built, quiet_choices, quiet_shots = misses, 0, 0
        quiet_choices += 1
        if quiet_choices > _MOST_CHOICES or built > KEPT_BLOCKS // 2 or monotonic() > deadline:
            raise InputError("enough")
        return random.randrange(choice.num_options)

    real = controller.device, controller.stopwatch
    controller.device, controller.stopwatch = ClockedDevice(_Silent(), 1, clock=clock), None
    # What silence makes of a program, such as a factory that always rejects, is no error.
    with suppress(InputError):
        while quiet_shots < _QUIET_SHOTS and monotonic() < deadline:
            quiet_shots += 1
            Shot(plan, controller, paths, overrule=at_random).run()
    controller.device, controller.stopwatch = real
