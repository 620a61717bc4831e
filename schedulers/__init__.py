"""From a logical program and a chip to a timed schedule."""

from schedulers.options import ScheduleOptions
from schedulers.programs.reading import read_program
from schedulers.schedule.schedule import Schedule
from schedulers.schedule.storage import load_schedule, save_schedule
from schedulers.scheduling import build_schedule

__all__ = [
    "Schedule",
    "ScheduleOptions",
    "build_schedule",
    "load_schedule",
    "read_program",
    "save_schedule",
]
