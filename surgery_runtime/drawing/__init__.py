"""Pictures of chips and schedules: SVG, PNG, an interactive page, and links to Crumble."""

from surgery_runtime.drawing.chip import draw_chip
from surgery_runtime.drawing.crumble import crumble_link
from surgery_runtime.drawing.picture import Picture
from surgery_runtime.drawing.rounds import draw_round
from surgery_runtime.drawing.stepper import Page, draw_stepper
from surgery_runtime.drawing.timeline import draw_timeline

__all__ = [
    "Page",
    "Picture",
    "crumble_link",
    "draw_chip",
    "draw_round",
    "draw_stepper",
    "draw_timeline",
]
