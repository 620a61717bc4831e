"""From a logical program and a chip to a schedule."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import stim

from hardware_models import Hardware, InputError, Noise
from schedulers.builder import ScheduleBuilder
from schedulers.computation.static import schedule_with_cache
from schedulers.layout.core import core_patches
from schedulers.layout.embedding import is_long
from schedulers.layout.placement import Placement, links_of, mode_without_resonators
from schedulers.layout.refusals import lacking_resonators, too_small
from schedulers.layout.routing import is_mixed
from schedulers.layout.search import Demand, place, place_on_default_chip
from schedulers.logical.interpreter import run_program
from schedulers.logical.processor import Processor
from schedulers.logical.survey import Survey, survey
from schedulers.options import ScheduleOptions
from schedulers.programs.observables import require_deterministic_observables
from schedulers.programs.stim_text import check_program, parse_program, used_qubits
from schedulers.schedule.schedule import Schedule


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Scheduling makes millions of small tuples and no garbage cycles worth looking for.

    Rescanning them took over a quarter of the time, and more the longer the program.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def build_schedule(
    program: stim.Circuit | str,
    hardware: Hardware | None = None,
    options: ScheduleOptions | None = None,
    noise: Noise | None = None,
) -> Schedule:
    """Schedules a logical program, given as a Stim circuit or its text.

    Without `hardware`, the chip is the smallest flawless grid that fits. `noise` replaces the
    hardware's own.

    >>> build_schedule("MPP X0*X1")
    <Schedule: 2 patches, 41 qubits, 5 rounds, 5000 ns>
    """
    if isinstance(program, str):
        program = parse_program(program)
    else:
        check_program(program)
    options = options or ScheduleOptions()
    qubits = used_qubits(program)
    if not qubits:
        raise InputError("the program uses no qubits")
    if unused := sorted(options.pins.keys() - qubits):
        raise InputError(f"qubit {unused[0]} is pinned, but the program does not use it")
    options.require_within_limit(len(qubits))
    direct = survey(program, len(qubits), seams_anywhere=True)
    require_deterministic_observables(program)
    if options.core and direct.num_patches > core_patches(options.core):
        return schedule_with_cache(program, hardware, options, noise)

    needs, placement = _lay_out(program, qubits, direct, hardware, options)
    builder = ScheduleBuilder(placement)
    run_program(program, Processor(builder, len(qubits), needs.ancilla, needs.y_patch))
    names = [f"q{qubit}" for qubit in qubits]
    names += ["y"] * (needs.y_patch is not None) + ["ancilla"] * (needs.ancilla is not None)
    return builder.schedule(str(program), names, noise)


def _lay_out(
    program: stim.Circuit,
    qubits: list[int],
    direct: Survey,
    hardware: Hardware | None,
    options: ScheduleOptions,
) -> tuple[Survey, Placement]:
    def demand(needs: Survey) -> Demand:
        pins = {qubits.index(qubit): at for qubit, at in options.pins.items()}
        return Demand(needs.num_patches, needs.products, needs.y_patch, pins)

    has_seams = any(map(is_mixed, direct.products))
    fallback = mode_without_resonators(hardware)
    plain = replace(options, elongated=options.elongated or fallback) if has_seams else options
    if hardware is None:
        return direct, place_on_default_chip(demand(direct), plain)

    wants_resonators = has_seams and options.elongated in (None, "resonator")
    if wants_resonators and hardware.resonators:
        for needs in dict.fromkeys([direct, survey(program, len(qubits), seams_anywhere=False)]):
            if placement := place(demand(needs), hardware, replace(options, elongated="resonator")):
                return needs, placement
    if wants_resonators:
        plain = replace(options, elongated=fallback)
    placement = place(demand(direct), hardware, plain)
    if placement is None:
        smallest = place_on_default_chip(demand(direct), plain).chip.hardware.grid
        raise InputError(too_small(hardware, smallest.width, smallest.height))
    if wants_resonators and options.elongated:
        codes = filter(None, map(placement.code, direct.products))
        links = links_of({check for code in codes for check in code.checks}, "near")
        raise InputError(lacking_resonators(placement.chip, set(filter(is_long, links))))
    return direct, placement
