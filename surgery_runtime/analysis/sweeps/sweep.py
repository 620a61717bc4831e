"""A sweep from start to end."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import sinter

from hardware_models import Hardware, InputError
from hardware_models.files.reading import FilePath
from schedulers.programs.reading import parse_any_program
from surgery_runtime.analysis.sweeps.collect import Limits, collect, counts_so_far
from surgery_runtime.analysis.sweeps.grid import Point
from surgery_runtime.analysis.sweeps.results import open_results
from surgery_runtime.analysis.sweeps.tasks import (
    Count,
    Task,
    build_task,
    find_decoder,
    merge_to_classify,
)
from surgery_runtime.analysis.sweeps.workers import cluster_workers, local_workers

_BUILDING_SHARE = 0.1
"""Of the progress reported; sampling has the rest."""


def sweep(
    program: Any,
    points: Sequence[Point],
    path: FilePath,
    limits: Limits | None = None,
    *,
    hardware: Hardware | None = None,
    count: Count | None = None,
    decoder: str = "pymatching",
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int | None = None,
    on_progress: Callable[[float], None] = lambda _: None,
) -> list[sinter.TaskStats]:
    """Counts a program's failures at each point of a grid, and gives the totals for each.

    Args:
        program: As for `build_schedule`.
        points: What `grid` returns.
        path: The file of counts, in sinter's CSV. What it already holds counts too.
        limits: When a point is finished.
        hardware: The chip. By default it is the smallest flawless grid that fits each point.
        count: "classes" of failures or wrong "results". By default a program of a single product
            is counted by classes, and any other by its results.
        decoder: "pymatching" or "surgery", either with "-correlated".
        workers: Local processes; by default one a core.
        scheduler: The address of a Dask cluster to use instead.
        seed: A sweep that stops on shots then takes the same shots on any number of workers.
        on_progress: Is told the share of the work that is done.
    """
    find_decoder(decoder)
    circuit = parse_any_program(program) if isinstance(program, str) else program
    subject = merge_to_classify(circuit, count) or circuit
    built = (build_task(subject, hardware, point, decoder) for point in points)
    return run_tasks(built, len(points), path, limits, workers, scheduler, seed, on_progress)


def run_tasks(
    built: Iterable[Task],
    expected: int,
    path: FilePath,
    limits: Limits | None,
    workers: int | None,
    scheduler: str | None,
    seed: int | None,
    on_progress: Callable[[float], None],
) -> list[sinter.TaskStats]:
    """Takes about `expected` tasks while the workers start, and samples them as `sweep` does."""
    if scheduler is not None and workers is not None:
        raise InputError("give either a number of local workers or a scheduler, not both")
    limits = limits or Limits()
    tasks: dict[str, Task] = {}
    with local_workers(workers) if scheduler is None else cluster_workers(scheduler) as pool:
        for number, task in enumerate(built, 1):
            _check_stop_on(limits, task)
            tasks[task.strong_id] = task
            on_progress(_BUILDING_SHARE * number / expected)
        with open_results(path) as log:
            totals = counts_so_far(tasks.values(), log.earlier)
            seed = secrets.randbits(64) if seed is None else seed
            for task, batch in collect(list(tasks.values()), totals, limits, pool, seed):
                log.append(_labelled(task, batch))
                totals[task.strong_id] += batch
                sampled = sum(map(limits.progress, totals.values())) / len(totals)
                on_progress(_BUILDING_SHARE + (1 - _BUILDING_SHARE) * sampled)
    return [_labelled(task, totals[key]) for key, task in tasks.items()]


def _check_stop_on(limits: Limits, task: Task) -> None:
    if limits.stop_on not in (None, *task.count_names):
        raise InputError(
            f"cannot stop on {limits.stop_on!r}: this sweep counts "
            + ", ".join(task.count_names[:20])
        )


def _labelled(task: Task, stats: sinter.AnonTaskStats) -> sinter.TaskStats:
    return sinter.TaskStats(
        strong_id=task.strong_id, decoder=task.decoder, json_metadata=task.metadata, **vars(stats)
    )
