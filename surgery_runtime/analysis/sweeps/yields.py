"""What a fabrication has to reach: a program on many random chips, for each defect rate."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from statistics import mean, median
from typing import Any

import sinter

from hardware_models import Hardware, InputError, SurgeryWarning
from hardware_models.fabrication import with_random_defects
from hardware_models.files.reading import FilePath
from schedulers import build_schedule
from schedulers.schedule.summary import timelike_distance
from surgery_runtime.analysis.sweeps.collect import Limits
from surgery_runtime.analysis.sweeps.grid import MAX_POINTS, Point
from surgery_runtime.analysis.sweeps.sweep import run_tasks
from surgery_runtime.analysis.sweeps.tasks import Task, build_task, find_decoder

_SETTING = ("dx", "dz", "dm", "routing_length", "elongated", "p", "eta")


def sweep_defects(
    program: Any,
    points: Sequence[Point],
    path: FilePath,
    limits: Limits | None = None,
    *,
    rates: Sequence[float],
    chips: int = 20,
    hardware: Hardware | None = None,
    decoder: str = "pymatching",
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int | None = None,
    on_progress: Callable[[float], None] = lambda _: None,
) -> list[dict[str, Any]]:
    """For each point and rate: the share of chips that run the program, and how well they do.

    Args:
        program, points, path, limits, decoder, workers, scheduler, on_progress: As for `sweep`.
            The file has rows for each chip.
        rates: The chances that a qubit, and that a coupler, is dead.
        chips: How many to draw for each. Chip k is `with_random_defects(hardware, rate, k)`.
        hardware: The design. By default the smallest grid that fits, with no area to spare.
        seed: Makes the shots repeatable. The chips always are.
    """
    find_decoder(decoder)
    rates = list(dict.fromkeys(rates))
    size = len(points) * len(rates) * chips
    if not 1 <= size <= MAX_POINTS:
        raise InputError(f"a sweep takes from 1 to {MAX_POINTS:,} chips in all, not {size:,}")
    for rate in rates:
        with_random_defects(Hardware.model_validate({"grid": "1x1"}), rate, 0)
    groups: list[tuple[dict[str, Any], int, list[str]]] = []

    def tasks() -> Iterator[Task]:
        for point in points:
            # What the design itself cannot run is an error, and no loss of yield.
            sound = build_schedule(program, hardware, point.options)
            setting = build_task(program, hardware, point, decoder).metadata
            full = min(point.options.dx, point.options.dz)
            full = min(full, timelike_distance(sound) or full)
            for rate, number in product(rates, range(chips)):
                if not number:
                    row = {key: setting[key] for key in _SETTING if key in setting}
                    groups.append((row | {"defect_rate": rate}, full, []))
                chip = with_random_defects(sound.hardware, rate, number)
                name = f"{chip.name} dead={rate:g} chip={number}"
                if task := _task(program, chip.model_copy(update={"name": name}), point, decoder):
                    groups[-1][2].append(task.strong_id)
                    yield task

    totals = run_tasks(tasks(), size, path, limits, workers, scheduler, seed, on_progress)
    by_id = {each.strong_id: each for each in totals}
    return [row | _figures([by_id[k] for k in own], chips, full) for row, full, own in groups]


def _task(program: Any, chip: Hardware, point: Point, decoder: str) -> Task | None:
    """None if the chip is refused. The report says what distance is lost, so nothing warns."""
    with warnings.catch_warnings(action="ignore", category=SurgeryWarning):
        try:
            return build_task(program, chip, point, decoder)
        except InputError:
            return None


def _figures(working: Sequence[sinter.TaskStats], chips: int, full: int) -> dict[str, Any]:
    distances = [each.json_metadata.get("kept", full) for each in working]
    rates = [each.errors / each.shots for each in working]
    return {
        "chips": chips,
        "yield": len(working) / chips,
        "mean_distance": mean(distances) if working else None,
        "least_distance": min(distances, default=None),
        "median_failure_rate": median(rates) if working else None,
        "worst_failure_rate": max(rates, default=None),
    }
