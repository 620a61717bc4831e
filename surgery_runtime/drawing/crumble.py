"""Links that open a small schedule in Crumble, Stim's circuit editor."""

from __future__ import annotations

from hardware_models.errors import InputError
from schedulers.schedule.schedule import Schedule
from surgery_runtime.export.stim_circuit import to_stim

MAX_OPERATIONS = 20_000
"""Crumble unrolls repeats, and the whole circuit has to fit in an address."""


def fits_crumble(schedule: Schedule) -> bool:
    return schedule.num_operations <= MAX_OPERATIONS


def crumble_link(schedule: Schedule) -> str:
    """The noiseless circuit stands after the address's `#`, which browsers do not send."""
    if not fits_crumble(schedule):
        raise InputError(
            f"the schedule has {schedule.num_operations} operations, and a Crumble link holds at "
            f"most {MAX_OPERATIONS}; draw an .html page instead"
        )
    return str(to_stim(schedule, noiseless=True).to_crumble_url())
