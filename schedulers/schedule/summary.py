"""A schedule in figures."""

from __future__ import annotations

from collections import Counter
from typing import Any

from schedulers.schedule.round import Round
from schedulers.schedule.schedule import Schedule


def timelike_distance(schedule: Schedule) -> int | None:
    """The measurement errors that flip a parity unseen; None if there is no merge.

    Without reset, one wrong readout spoils two rounds.
    """
    if not any(round_.kind == "merge" for round_ in schedule.rounds):
        return None
    if schedule.kept:
        return min((each.dm for each in schedule.kept if each.dm), default=None)
    return schedule.options.dm if schedule.hardware.has_reset else (schedule.options.dm + 1) // 2


def summarise(schedule: Schedule) -> dict[str, Any]:
    """JSON-ready. Rounds of one kind, depth and duration share a row."""
    options = schedule.options
    counts: Counter[Round] = Counter()
    for step, repeat in schedule.runs:
        counts[step.round] += repeat
    kinds: Counter[tuple[str, int, float]] = Counter()
    for round_, count in counts.items():
        kinds[round_.kind, round_.depth, round_.duration_ns] += count
    return {
        "hardware": schedule.hardware.name,
        "distances": {"dx": options.dx, "dz": options.dz, "dm": options.dm},
        "elongated": options.elongated,
        "patches": len(schedule.patches),
        "qubits": len(schedule.qubits),
        "rounds": schedule.num_rounds,
        "duration_ns": schedule.duration_ns,
        "measurements": schedule.num_measurements,
        "results": schedule.num_results,
        "round_kinds": [
            {"kind": kind, "count": count, "two_qubit_layers": depth, "duration_ns": duration}
            for (kind, depth, duration), count in kinds.items()
        ],
        **({"kept": [each._asdict() for each in schedule.kept]} if schedule.kept else {}),
    }
