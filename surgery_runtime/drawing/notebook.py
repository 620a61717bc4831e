"""The renderer that `hardware_models.display.Drawable` finds through its entry point."""

from __future__ import annotations

from hardware_models import Hardware, InputError
from schedulers.schedule.schedule import Schedule
from surgery_runtime.drawing.chip import draw_chip
from surgery_runtime.drawing.rounds import draw_round


def mime_bundle(subject: object) -> dict[str, str] | None:
    """A chip, or a schedule's first merged round. None leaves Jupyter to show the plain text."""
    try:
        if isinstance(subject, Hardware):
            return {"image/svg+xml": draw_chip(subject).svg()}
        if isinstance(subject, Schedule):
            return {"image/svg+xml": draw_round(subject).svg()}
    except InputError:
        pass  # too large to draw, or without rounds
    return None
