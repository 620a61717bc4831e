"""A schedule as a table with a row for each operation."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

from hardware_models import InputError
from schedulers.schedule.round import Round
from schedulers.schedule.schedule import Schedule

HEADER = "round,start_ns,duration_ns,gate,qubits,layer,round_kind\n"
MAX_ROWS = 10**8


def csv_pieces(schedule: Schedule) -> Iterator[str]:
    """The table, a layer at a time. Times count from the start of the schedule."""
    if (rows := schedule.num_operations) > MAX_ROWS:
        raise InputError(
            f"this schedule has {rows:,} operations, and CSV takes at most {MAX_ROWS:,}; "
            "the schedule file and the Stim export keep repeated rounds short"
        )
    yield HEADER
    tails = {round_: _row_tails(round_) for round_ in schedule.rounds}
    number, run_start = 0, 0.0
    for step, repeat in schedule.runs:
        duration = step.round.duration_ns
        for turn in range(repeat):
            for start, layer_tails in tails[step.round]:
                head = f"{number + turn},{_time(run_start + turn * duration + start)},"
                yield head + head.join(layer_tails)
        number += repeat
        run_start += repeat * duration


def _row_tails(round_: Round) -> list[tuple[float, list[str]]]:
    """For each start time in the round, the part of its rows that repetition leaves alone."""
    return [
        (
            start,
            [
                f"{_time(op.duration_ns)},{op.gate},{' '.join(map(str, op.qubits))},"
                f"{op.layer},{round_.kind}\n"
                for op in operations
            ],
        )
        for start, operations in groupby(round_.operations(), lambda op: op.start_ns)
    ]


def _time(nanoseconds: float) -> str:
    return f"{nanoseconds:.6f}".rstrip("0").rstrip(".")
