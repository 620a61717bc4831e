"""What each qubit does against time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

from hardware_models.errors import InputError
from schedulers.schedule.round import MEASUREMENTS, RESETS, Operation
from schedulers.schedule.schedule import Schedule
from surgery_runtime.drawing.palette import FAINT, GREY, INK, OPERATION, PAPER
from surgery_runtime.drawing.picture import Picture, captioned, stripes
from surgery_runtime.drawing.positions import stretches
from surgery_runtime.drawing.scene import Box, Line, Polygon, Shape, Style, Text, text_width

MAX_OPERATIONS = 100_000
DEFAULT_ROUNDS = 3

_ROW = 0.7
_FONT_SIZE = 0.42
_SHORTEST_BAR = 1.1
_LEAST_WIDTH, _MOST_ROUND_WIDTH = 24.0, 30.0


def draw_timeline(schedule: Schedule, first: int = 0, count: int = DEFAULT_ROUNDS) -> Picture:
    """A picture with a row a qubit, against time. Two-qubit bars name the other qubit.

    Args:
        schedule: The schedule to show.
        first: The first round, counted from 0.
        count: How many rounds.
    """
    shown = list(stretches(schedule, first, count))
    operations = sum(s.repeat * len(s.step.round.gates) for s in shown)
    if operations > MAX_OPERATIONS:
        raise InputError(
            f"the timeline would hold {operations} operations and the limit is {MAX_OPERATIONS}; "
            "draw fewer rounds"
        )
    rounds = [s.step.round for s in shown for _ in range(s.repeat)]
    names = _qubit_names(schedule, {q for r in set(rounds) for q in r.active_qubits.tolist()})
    rows = {qubit: (row + 0.5) * _ROW for row, qubit in enumerate(names)}
    span = sum(round_.duration_ns for round_ in rounds) or 1.0
    shortest = min(r.durations_ns[r.durations_ns > 0].min(initial=span) for r in rounds)
    width = max(_LEAST_WIDTH, min(_SHORTEST_BAR * span / shortest, _MOST_ROUND_WIDTH * len(rounds)))
    scale, height = width / span, len(rows) * _ROW

    guides: list[Shape] = [
        Line([(0, y), (width, y)], Style(None, FAINT, 0.04)) for y in rows.values()
    ]
    labels = [Text((-0.3, rows[q]), name, _FONT_SIZE, INK, "end") for q, name in names.items()]
    bars: dict[str, list[Shape]] = defaultdict(list)
    left = 0.0
    for number, round_ in enumerate(rounds, first):
        guides.append(Line([(left, -0.9), (left, height)], Style(None, GREY, 0.05)))
        labels.append(Text((left + 0.2, -0.55), f"{number}: {round_.kind}", 0.5, INK, "start"))
        for op in round_.operations():
            start, length = left + op.start_ns * scale, op.duration_ns * scale
            for qubit in op.qubits:
                bar = Box(start, rows[qubit] - 0.28, start + length, rows[qubit] + 0.28)
                tip = f"{op.gate} {' '.join(map(str, op.qubits))}, {op.duration_ns:g} ns"
                style = Style(OPERATION[_kind(op)], PAPER, 0.03)
                bars[_kind(op)].append(Polygon(bar.corners, style, tip))
                labels += _bar_label(op, qubit, bar)
        left += round_.duration_ns * scale

    shapes = [*guides, *(bar for group in bars.values() for bar in group), *labels]
    shapes += _axis(shown[0].start_ns, span, scale, height + 0.2)
    margin = 0.3 + max((text_width(name, _FONT_SIZE) for name in names.values()), default=0)
    legend = {kind: stripes([colour]) for kind, colour in OPERATION.items() if kind in bars}
    title = f"Rounds {first} to {first + len(rounds) - 1}: {len(rows)} qubits, {span:g} ns"
    return captioned(shapes, Box(-margin, -1.1, width + 1.5, height + 1.2), title, legend)


def _qubit_names(schedule: Schedule, qubits: set[int]) -> dict[int, str]:
    """The data qubits patch by patch, then the rest."""
    owners = {qubit: f"{patch.name} " for patch in schedule.patches for qubit in patch.data}
    ordered = [*(qubit for qubit in owners if qubit in qubits), *sorted(qubits - owners.keys())]
    return {q: f"{owners.get(q, '')}{schedule.hardware.site(q)} #{q}" for q in ordered}


def _kind(op: Operation) -> str:
    if len(op.qubits) == 2:
        return op.gate
    return (
        "reset"
        if op.gate in RESETS
        else "measurement"
        if op.gate in MEASUREMENTS
        else "one-qubit gate"
    )


def _bar_label(op: Operation, qubit: int, bar: Box) -> list[Text]:
    text = op.gate if len(op.qubits) == 1 else str(sum(op.qubits) - qubit)
    size = min(_FONT_SIZE, 0.9 * bar.width / text_width(text, 1))
    centre = bar.left + bar.width / 2, bar.top + bar.height / 2
    colour = PAPER if op.gate in MEASUREMENTS else INK
    return [Text(centre, text, round(size, 2), colour)] if size >= 0.25 else []


def _axis(start_ns: float, span: float, scale: float, y: float) -> Iterator[Shape]:
    pen = Style(None, INK, 0.04)
    least = max(4.5, text_width(f"{start_ns + span:.0f} ns  ", _FONT_SIZE)) / scale
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
    yield Line([(0, y), (span * scale, y)], pen)
    for tick in range(math.ceil(start_ns / step), math.floor((start_ns + span) / step) + 1):
        x = (tick * step - start_ns) * scale
        yield Line([(x, y), (x, y + 0.2)], pen)
        yield Text((x, y + 0.55), f"{tick * step:.15g} ns", _FONT_SIZE, INK)
