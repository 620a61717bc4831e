"""One self-contained HTML page that steps through a schedule by round and layer."""

from __future__ import annotations

import base64
import hashlib
import json
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from string import Template
from typing import Any

from numpy.typing import ArrayLike

from hardware_models import Hardware, InputError
from hardware_models.files import write_text
from schedulers.schedule.round import Round
from schedulers.schedule.schedule import Schedule
from surgery_runtime.drawing import chip
from surgery_runtime.drawing.crumble import crumble_link, fits_crumble
from surgery_runtime.drawing.picture import PIXELS_PER_UNIT
from surgery_runtime.drawing.positions import stretches
from surgery_runtime.drawing.rounds import footprint, gate_order_shapes, round_legend, round_shapes
from surgery_runtime.drawing.scene import Box, printable
from surgery_runtime.drawing.svg import svg_document, svg_elements

MAX_OPERATIONS = 500_000
"""In the page's distinct rounds. Repeats cost nothing."""

_SWATCH = Box(-0.55, -0.55, 0.55, 0.55)


@dataclass(frozen=True, repr=False)
class Page:
    """Shows itself in Jupyter."""

    html: str

    def save(self, path: str | Path) -> None:
        write_text(path, self.html)

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts allow-popups" style="width:100%;height:640px;border:0"'
        return f'<iframe {frame} srcdoc="{escape(self.html)}"></iframe>'

    def __repr__(self) -> str:
        return f"<Page: {len(self.html)} characters of HTML>"


def draw_stepper(
    schedule: Schedule, shot: ArrayLike | None = None, first: int = 0, count: int | None = None
) -> Page:
    """An HTML page that steps through rounds and their layers.

    Args:
        schedule: The schedule to show.
        shot: One shot's raw measurements, whose detection events and corrections are overlaid.
        first: The first round, counted from 0.
        count: How many rounds; by default all.
    """
    shown = list(stretches(schedule, first, count))
    rounds = {r: k for k, r in enumerate(dict.fromkeys(s.step.round for s in shown))}
    if (operations := sum(len(round_.gates) for round_ in rounds)) > MAX_OPERATIONS:
        raise InputError(
            f"the page would hold {operations} operations and the limit is {MAX_OPERATIONS}; "
            "choose fewer rounds with --round and --count"
        )
    hardware, box = schedule.hardware, footprint(schedule)
    stage = (
        f'{svg_elements(chip.backdrop(hardware, box))}<g id="checks"></g>'
        f"{svg_elements(chip.special_elements(hardware, box))}"
        '<g id="overlay"></g><g id="gates"></g>'
    )
    data: dict[str, Any] = {
        "rounds": [_round_data(hardware, round_) for round_ in rounds],
        "runs": [[rounds[s.step.round], s.first, s.repeat, s.start_ns] for s in shown],
        "shot": None,
    }
    if shot is not None:
        from surgery_runtime.drawing.shot import shot_overlay

        data["shot"] = shot_overlay(schedule, shot)
    script = _asset("stepper.js")
    link = '<a href="{}" target="_blank" rel="noopener noreferrer">Open in Crumble</a>'
    html = Template(_asset("stepper.html")).substitute(
        name=escape(printable(hardware.name)),
        summary=f"{len(schedule.qubits)} qubits, {schedule.num_rounds} rounds",
        crumble=link.format(escape(crumble_link(schedule))) if fits_crumble(schedule) else "",
        stage=svg_document(stage, box.grown(0.8), PIXELS_PER_UNIT, "The round on its chip"),
        legend="".join(
            f"<li>{svg_document(svg_elements(swatch((0, 0))), _SWATCH, 18, name)} {name}</li>"
            for name, swatch in round_legend(schedule, rounds).items()
        ),
        program=escape(schedule.program),
        templates="".join(
            f'<template id="round-{k}"><svg><g>{svg_elements(round_shapes(schedule, round_))}</g>'
            f"<g>{svg_elements(gate_order_shapes(hardware, round_))}</g></svg></template>\n"
            for round_, k in rounds.items()
        ),
        # Without "<", no name can end the script element that holds the data.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        style=_asset("stepper.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return Page(html)


def _round_data(hardware: Hardware, round_: Round) -> dict[str, Any]:
    layers = []
    for _, group in groupby(round_.operations(), lambda op: op.layer):
        operations = list(group)
        layers.append(
            {
                "start": operations[0].start_ns,
                "duration": max(op.duration_ns for op in operations),
                "operations": [[op.gate, *map(hardware.site, op.qubits)] for op in operations],
            }
        )
    return {"kind": round_.kind, "duration": round_.duration_ns, "layers": layers}


def _asset(name: str) -> str:
    return files(__package__).joinpath("page", name).read_text("utf-8")
