"""The data, our fit and the paper's, one panel a form."""

from __future__ import annotations

from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hardware_models import InputError
from hardware_models.files import atomic_write
from hardware_models.files.reading import FilePath
from schedulers.tels.failure_fits import PAPER_FITS, Fit
from surgery_runtime.analysis.fits.fitting import SweepFit
from surgery_runtime.analysis.fits.regression import Observation
from surgery_runtime.simulation.statistics import FailureRate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = ("png", "svg", "pdf")
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
_PANELS = {
    "timelike": ("Timelike", "d_m", r"failures per merge / $d_x \ell$"),
    "x": ("Logical X", "d_x", "failures per round / width"),
    "left_z": ("Logical Z, left patch", "d_z", "failures per round / $d_x$"),
    "right_z": ("Logical Z, right patch", "d_z", "failures per round / $d_x$"),
}


def save_plot(result: SweepFit, path: FilePath) -> None:
    """Rates are divided by each form's size, so that patches of all sizes share its lines."""
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"name the plot .png, .svg or .pdf, not {Path(path).name!r}")
    figure = Figure(figsize=(10, 8), layout="constrained")
    for axes, name in zip(figure.subplots(2, 2).flat, _PANELS, strict=True):
        _draw_panel(axes, result, name)
    key = [
        Line2D([], [], color="k", marker="o", linestyle="", label="data, 95% interval"),
        Line2D([], [], color="k", marker="o", linestyle="", mfc="w", label="too high to fit"),
        Line2D([], [], color="k", label=rf"our fit, $\eta$ = {result.eta:g}"),
        Line2D([], [], color="k", linestyle="--", label=r"the paper's fit, $\eta$ = 100"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    with atomic_write(path) as file:
        figure.savefig(file, format=suffix, dpi=100)


def _draw_panel(axes: Axes, result: SweepFit, name: str) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    title, symbol, unit = _PANELS[name]
    axes.set(title=title if name in result.forms else f"{title} (not fitted)", ylabel=unit)
    failed = [seen for seen in result.observations[name] if seen.failures]
    if not failed:
        axes.text(0.5, 0.5, "no failures seen", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    span = np.array([min(seen.p for seen in failed) / 1.15, max(seen.p for seen in failed) * 1.15])
    for distance, colour in zip(sorted({seen.distance for seen in failed}), cycle(_COLOURS)):
        for seen in failed:
            if seen.distance == distance:
                _draw_point(axes, seen, colour)
        axes.plot([], [], "o", color=colour, label=f"${symbol}$ = {distance}")
        lines: dict[str, Fit] = {"--": getattr(PAPER_FITS, name)}
        if name in result.forms:
            lines["-"] = result.forms[name].fit
        for style, fit in lines.items():
            axes.plot(span, [fit.rate(p, distance, 1) for p in span], style, color=colour, lw=1.2)
    rescaled = rf", as equivalent at $\eta$ = {result.eta:g}" if name == "x" else ""
    axes.set(xscale="log", yscale="log", xlabel=f"$p${rescaled}")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right", ncols=2, fontsize="small")


def _draw_point(axes: Axes, seen: Observation, colour: str) -> None:
    measured = FailureRate(seen.failures, seen.shots)
    low, high = measured.interval()
    axes.vlines(seen.p, low / seen.size, high / seen.size, colors=colour, lw=1)
    face = "w" if seen.is_saturated else colour
    axes.plot(seen.p, measured.rate / seen.size, "o", color=colour, mfc=face, ms=4)
