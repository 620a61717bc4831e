"""Plans a program and connects it to the controller of the chosen level."""

from __future__ import annotations

from functools import partial
from random import Random
from typing import Any, NamedTuple

from hardware_models import BiasedNoise, Hardware, InputError, Noise
from schedulers.computation.floorplan import core_capacity
from schedulers.computation.plan import ExecutionPlan, plan_execution
from schedulers.options import ScheduleOptions
from schedulers.programs.program import Program
from schedulers.programs.reading import as_program
from schedulers.scheduling import lay_out
from schedulers.tels.failure_fits import MEASURED_FITS
from schedulers.tels.optimiser import MAX_ROUNDS, MIN_DELTA, Target, timelike_rate
from schedulers.tels.policy import TelsPolicy
from surgery_runtime.control.device import find_device
from surgery_runtime.control.logical_level import LogicalController
from surgery_runtime.control.options import ControlOptions
from surgery_runtime.control.physical_level import PhysicalController
from surgery_runtime.control.state_vector import MAX_QUBITS

_PLANNING_P = 1e-3
"""TELS is planned for this p when the noise has none, or none above 0."""
_QUICK_QUBITS, _FEWEST_PORTS = 13, 4
"""Each port doubles a state vector, so by default TELS takes no more than keep it this small."""


class Setup(NamedTuple):
    plan: ExecutionPlan
    controller: LogicalController | PhysicalController
    setting: dict[str, Any]
    """What the report says of the machine."""


def set_up(
    program: Any,
    control: ControlOptions,
    hardware: Hardware | None,
    options: ScheduleOptions,
    noise: Noise | None,
    random: Random,
) -> Setup:
    program = as_program(program, control.precision)
    model = noise or (hardware and hardware.noise)
    p = model.p if isinstance(model, BiasedNoise) else 0.0
    tels, fit = None, MEASURED_FITS.timelike
    if control.tels:
        # Each Pauli may fail as often as it would in one unencoded merge.
        planning_p = p or _PLANNING_P
        delta = timelike_rate(planning_p, control.area, min(options.dm, MAX_ROUNDS), fit)
        target = Target(planning_p, control.area, max(delta, MIN_DELTA), fit)
        tels = TelsPolicy(control.tels, target)
    if control.level == "logical":
        plan = _plan_for_state_vector(program, options, tels, control)
        timelike = partial(timelike_rate, p, control.area, fit=fit)
        setting = {"p": p, "dm": options.dm, "timelike_rate": timelike(options.dm)}
        logical = LogicalController(plan.floorplan, options.dm, timelike, control.supply, random)
        return Setup(plan, logical, setting)

    factory = find_device(control.device) if isinstance(control.device, str) else control.device
    plan, placement = lay_out(plan_execution(program, options, tels), hardware, options)
    chip = placement.chip.hardware if noise is None else placement.chip.hardware.with_noise(noise)
    device = factory(chip, random.getrandbits(63))
    controller = PhysicalController(
        placement, chip, plan.patch_names, device, control.supply, random, control.correlated
    )
    bounds = placement.arrangement.bounds
    return Setup(
        plan,
        controller,
        {
            "device": type(device).__name__,
            "hardware": chip.name,
            "distances": {"dx": options.dx, "dz": options.dz, "dm": options.dm},
            "footprint": f"{bounds.width}x{bounds.height}",
            "noise": chip.noise.model_dump(mode="json", exclude_none=True),
        },
    )


def _plan_for_state_vector(
    program: Program,
    options: ScheduleOptions,
    tels: TelsPolicy | None,
    control: ControlOptions,
) -> ExecutionPlan:
    needed = program.num_qubits + 2
    if needed <= MAX_QUBITS:
        has_cache = core_capacity(options, program.num_qubits) < program.num_qubits
        room = max(1, MAX_QUBITS - needed - has_cache)
        if control.tels and control.tels.max_paulis is None:
            room = min(room, max(_FEWEST_PORTS, _QUICK_QUBITS - needed - has_cache))
        plan = plan_execution(program, options, tels, max_ports=room)
        needed = len(plan.floorplan.names)
        if needed <= MAX_QUBITS:
            return plan
    raise InputError(
        f"the state vector's limit is {MAX_QUBITS} qubits, and this program needs at least "
        f"{needed}: its own {program.num_qubits}, with ports and ancillas"
    )
