"""The control loop: one executor, over either level's controller."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hardware_models import Hardware, InputError, Noise
from schedulers.computation.executor import Executor
from schedulers.options import ScheduleOptions
from surgery_runtime.control.options import ControlOptions
from surgery_runtime.control.referee import judge
from surgery_runtime.control.report import LoopRun
from surgery_runtime.control.setting_up import Setup, set_up


def run_closed_loop(
    program: Any,
    shots: int,
    seed: int | None = None,
    *,
    control: ControlOptions | None = None,
    hardware: Hardware | None = None,
    options: ScheduleOptions | None = None,
    noise: Noise | None = None,
    on_results: Callable[[NDArray[np.bool_]], object] = lambda results: None,
) -> LoopRun:
    """Runs a program whose decoded results choose its next operations.

    Args:
        program: A `QuantumCircuit`, a `stim.Circuit`, or text in OpenQASM or Stim's language.
        shots: How often to run it.
        seed: Repeats a run. By default it is random, and is reported.
        control: The level, the device, magic states and TELS.
        hardware, options, noise: As for `build_schedule`.
        on_results: Gets each shot's classical bits as an array of one row, bit 0 first.

    Returns:
        The run, with the `counts` of its results and a `report()` of its costs.

    >>> bell = "H 0\\nCX 0 1\\nMPP X0*X1 Y0*Y1"
    >>> run_closed_loop(bell, 5, control=ControlOptions(level="logical")).counts
    Counter({'01': 5})
    """
    if shots < 1:
        raise InputError(f"shots must be at least 1, not {shots}")
    seed = secrets.randbits(32) if seed is None else seed
    control, options = control or ControlOptions(), options or ScheduleOptions()
    setup = set_up(program, control, hardware, options, noise, Random(seed))
    plan, controller, setting = setup
    run = LoopRun(plan, control, setting, seed)
    referee = judge
    if control.level == "physical" and plan.floorplan.num_ports and plan.magic != "stand-in":
        from surgery_runtime.control.exact_referee import judge_exactly

        referee = judge_exactly
    for _ in range(shots):
        executor = run_shot(setup)
        values = executor.readings.values
        if control.level == "physical" or not plan.floorplan.num_ports:
            checked, wrong, is_whole = referee(executor.history, plan.program.num_qubits, values)
            controller.tally.update(checked_results=checked, failures=wrong, unjudged=not is_whole)
        results = values(executor.bits)
        run.add(results, controller.tally)
        on_results(np.array([results], np.bool_))
    return run


def run_shot(setup: Setup) -> Executor:
    plan, controller, _ = setup
    controller.start_shot()
    executor = Executor(plan, controller, controller.tally)
    executor.run()
    controller.finish_shot()
    return executor
