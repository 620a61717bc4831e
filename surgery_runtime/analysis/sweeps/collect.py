"""Hands out batches until every task has enough failures or shots."""

from __future__ import annotations

import hashlib
import json
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any

import sinter

from hardware_models import InputError
from hardware_models.errors import SurgeryWarning
from surgery_runtime.analysis.sweeps.batches import run_batch
from surgery_runtime.analysis.sweeps.tasks import Task
from surgery_runtime.analysis.sweeps.workers import Workers

_DETECTORS_PER_BATCH = 2**24
"""About a second of work. Sizes do not depend on timing, so a seed repeats the same shots."""
_RAMP_BATCHES = 5
"""Batches double up to their full size, so that a noisy point stops early."""
_POLL_SECONDS = 5


@dataclass(frozen=True)
class Limits:
    """When a point of a sweep is finished: at whichever limit comes first.

    Args:
        max_shots: The shots to take.
        max_errors: The failures to see.
        stop_on: The class whose failures count towards `max_errors`. None counts every failure.
    """

    max_shots: int = 1_000_000
    max_errors: int = 100
    stop_on: str | None = None

    def __post_init__(self) -> None:
        if min(self.max_shots, self.max_errors) < 1:
            raise InputError("the limits on shots and errors must be at least 1")

    def errors(self, stats: sinter.AnonTaskStats) -> int:
        return int(stats.errors if self.stop_on is None else stats.custom_counts[self.stop_on])

    def progress(self, stats: sinter.AnonTaskStats) -> float:
        """From 0 to 1, which is finished."""
        return float(
            min(1, max(stats.shots / self.max_shots, self.errors(stats) / self.max_errors))
        )


class _Tally:
    """The shots of one task, finished and under way."""

    def __init__(self, task: Task, done: sinter.AnonTaskStats, limits: Limits) -> None:
        self.task = task
        self.done = done
        self.under_way = 0
        self._limits = limits
        self._resumed_at = done.shots
        self._batches = 0

    @property
    def is_finished(self) -> bool:
        return self._limits.progress(self.done) == 1

    @property
    def wants_batch(self) -> bool:
        errors = self._limits.errors(self.done)
        likely_needed = (self._limits.max_errors - errors) * self.done.shots / max(errors, 1)
        return (
            not self.is_finished
            and self.under_way <= likely_needed
            and self.done.shots + self.under_way < self._limits.max_shots
        )

    def next_batch(self, seed: int) -> tuple[int, int]:
        """Its shots and its own seed, which no batch of an earlier run has had."""
        full = _DETECTORS_PER_BATCH // max(self.task.num_detectors, 64)
        size = max(1, full >> max(0, _RAMP_BATCHES - self._batches))
        shots = min(size, self._limits.max_shots - self.done.shots - self.under_way)
        name = f"{seed} {self.task.strong_id} {self._resumed_at} {self._batches}"
        self._batches += 1
        self.under_way += shots
        return shots, int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])


def counts_so_far(
    tasks: Iterable[Task], stored: Iterable[sinter.TaskStats]
) -> dict[str, sinter.AnonTaskStats]:
    """What a file's rows give each task to start from, by strong id.

    A strong id changes with the circuit's text, which differs between releases. Rows of another
    id count only where the settings leave no doubt that the experiment is the same.
    """
    by_id = {task.strong_id: task for task in tasks}
    totals = {key: sinter.AnonTaskStats() for key in by_id}
    others = defaultdict(list)
    for row in stored:
        if row.strong_id in by_id:
            totals[row.strong_id] += row.to_anon_stats()
        else:
            others[_settings(row.decoder, row.json_metadata)].append(row)
    joined = apart = 0
    for key, task in by_id.items():
        for row in others.pop(_settings(task.decoder, task.metadata), ()):
            if _is_fixed_by_settings(task.metadata):
                totals[key] += row.to_anon_stats()
                joined += row.shots
            else:
                apart += row.shots
    for shots, fate in (
        (joined, "of the same merges under other strong ids, as from another release; they count"),
        (
            apart,
            "with these settings but other circuits, as from another program, chip or release; "
            "they stay in it, and this sweep counts apart from them",
        ),
    ):
        if shots:
            warnings.warn(f"the file has {shots:,} shots {fate}", SurgeryWarning, stacklevel=3)
    return totals


def _settings(decoder: str, metadata: Any) -> str:
    return json.dumps([decoder, metadata], sort_keys=True)


def _is_fixed_by_settings(metadata: dict[str, Any]) -> bool:
    """A lone merge on the default chip. Of other programs and chips, a row has at most a name.

    A release that changes the gates or the noise of such a merge must raise the rows' version.
    """
    is_lone_merge = "paulis" in metadata and "Y" not in metadata["paulis"]
    return is_lone_merge and not metadata.keys() & {"hardware", "pins", "core", "domain_walls"}


def collect(
    tasks: Sequence[Task],
    earlier: Mapping[str, sinter.AnonTaskStats],
    limits: Limits,
    workers: Workers,
    seed: int,
) -> Iterator[tuple[Task, sinter.AnonTaskStats]]:
    """Each batch as it finishes. `earlier` has every task's counts so far, by strong id."""
    tallies = [_Tally(task, earlier[task.strong_id], limits) for task in tasks]
    running: dict[Future[sinter.AnonTaskStats], _Tally] = {}
    while (tallies := [tally for tally in tallies if not tally.is_finished]) or running:
        # One batch waits on a cluster that has no workers yet, which makes it scale up.
        capacity = max(1, workers.capacity())
        for tally in tallies:
            while len(running) < capacity and tally.wants_batch:
                future = workers.executor.submit(run_batch, tally.task, *tally.next_batch(seed))
                running[future] = tally
        ended, _ = wait(running, _POLL_SECONDS, FIRST_COMPLETED)
        # Successes go first, so that a failure beside them loses nothing.
        for future in sorted(ended, key=lambda f: f.cancelled() or f.exception() is not None):
            batch, tally = future.result(), running.pop(future)
            tally.under_way -= batch.shots
            tally.done += batch
            yield tally.task, batch
