"""A sweep's totals as a report."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import permutations
from typing import Any

import sinter

from surgery_runtime.analysis.sweeps.classes import class_names
from surgery_runtime.simulation.statistics import FailureRate

_AXES = ("p", "eta", "dx", "dz", "dm", "routing_length", "elongated")
_DISTANCES = ("dx", "dz", "dm")
_SATURATED_RATE = 0.4


def summarise(totals: Sequence[sinter.TaskStats], brief: bool = False) -> dict[str, Any]:
    """JSON-ready. `brief` fits a terminal, and states once what no point changes."""
    first = totals[0].json_metadata
    names = class_names(first["paulis"]) if "paulis" in first else ()
    settings = [_setting(stats.json_metadata, brief) for stats in totals]
    fixed = {
        axis: value
        for axis, value in settings[0].items()
        if brief and all(setting[axis] == value for setting in settings)
    }
    points = []
    for stats, setting in zip(totals, settings, strict=True):
        failures = FailureRate(stats.errors, stats.shots)
        point = {axis: value for axis, value in setting.items() if axis not in fixed}
        point["shots"] = stats.shots
        if not (brief and names):
            point["errors"] = stats.errors
        if brief:
            point["rate"] = f"{failures.rate:.1e}"
        else:
            point |= {"rate": failures.rate, "interval_95": list(failures.interval())}
        points.append(point | {name: stats.custom_counts[name] for name in names})
    counted = (
        f"failure classes of {first['paulis']}, between noiseless first and last rounds"
        if names
        else "shots with a wrong result"
    )
    return {"counted": counted, "decoder": totals[0].decoder, **fixed, "points": points}


def _setting(metadata: dict[str, Any], brief: bool) -> dict[str, Any]:
    setting = {axis: metadata[axis] for axis in _AXES if axis in metadata}
    if brief:
        setting[",".join(_DISTANCES)] = ",".join([str(setting.pop(name)) for name in _DISTANCES])
    return setting


def above_threshold(totals: Sequence[sinter.TaskStats]) -> list[float]:
    """Each p at which results are nearly random, or at which a larger code is clearly worse."""
    alike = defaultdict(list)
    for stats in totals:
        if stats.json_metadata.get("p"):
            settings = (stats.json_metadata.get(axis) for axis in _AXES if axis not in _DISTANCES)
            alike[tuple(settings)].append(stats)
    return sorted(
        {
            group[0].json_metadata["p"]
            for group in alike.values()
            if all(_interval(stats)[0] > _SATURATED_RATE for stats in group)
            or any(_larger_is_worse(*pair) for pair in permutations(group, 2))
        }
    )


def _interval(stats: sinter.TaskStats) -> tuple[float, float]:
    return FailureRate(stats.errors, stats.shots).interval()


def _larger_is_worse(small: sinter.TaskStats, large: sinter.TaskStats) -> bool:
    # One more line or round corrects no more faults, so only a step of two says anything.
    grows = all(large.json_metadata[d] >= small.json_metadata[d] + 2 for d in _DISTANCES)
    return grows and _interval(large)[0] > _interval(small)[1]
