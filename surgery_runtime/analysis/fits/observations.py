"""Picks from a sweep the rows that the paper's forms describe."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated

import sinter
from pydantic import ConfigDict, Field

from hardware_models import BiasedNoise, InputError
from hardware_models.files import validate
from hardware_models.values import Model, Probability
from surgery_runtime.analysis.fits.regression import Observation
from surgery_runtime.analysis.sweeps.classes import XX_CLASSES
from surgery_runtime.analysis.sweeps.results import is_ours

PAPER_ETA = BiasedNoise().eta

_Size = Annotated[int, Field(ge=1, le=10**9)]
_Rounds = Annotated[int, Field(ge=0, le=10**15)]


class _Setting(Model):
    model_config = ConfigDict(extra="ignore")

    p: Probability
    eta: Annotated[float, Field(ge=1, allow_inf_nan=True)]
    dx: _Size
    dz: _Size
    dm: _Size
    routing_length: _Size
    rounds_before: _Size
    rounds_after: _Rounds
    hardware: str | None = None


def observe(
    totals: Sequence[sinter.TaskStats], eta: float | None
) -> tuple[float, dict[str, list[Observation]]]:
    """The bias that is fitted, and the observations of each class at that bias."""
    rows = [
        (validate(_Setting, stats.json_metadata, f"point {stats.strong_id[:16]}"), stats)
        for stats in totals
        if is_ours(metadata := stats.json_metadata)
        and (metadata.get("paulis"), metadata.get("noise")) == ("XX", "biased")
        and metadata.get("p")
        and stats.shots
    ]
    if not rows:
        raise InputError(
            "the paper's forms describe the failure classes of `MPP X0*X1` under its own noise "
            "with p above 0, and the sweep has no such point"
        )
    setups = {f"{stats.decoder} on {at.hardware or 'the default chip'}" for at, stats in rows}
    if len(setups) > 1:
        raise InputError(f"one fit cannot cover {' and '.join(sorted(setups))}; sweep them apart")
    eta = _choose_eta({at.eta for at, _ in rows}, eta)
    observations: dict[str, list[Observation]] = {name: [] for name in XX_CLASSES}
    for at, stats in rows:
        for name, (p, distance, size) in _forms(at, eta).items():
            seen = Observation(p, distance, size, stats.shots, stats.custom_counts[name])
            observations[name].append(seen)
    return eta, observations


def _choose_eta(swept: set[float], wanted: float | None) -> float:
    if wanted is None and len(swept) == 1:
        return min(swept)
    if (eta := PAPER_ETA if wanted is None else wanted) in swept:
        return eta
    values = ", ".join(f"{value:g}" for value in sorted(swept))
    raise InputError(f"the sweep has no point at eta={eta:g}; choose one of {values} with --eta")


def _forms(at: _Setting, eta: float) -> dict[str, tuple[float, int, float]]:
    """The (p, distance, size) of each form to which this point contributes."""
    apart = at.rounds_before + at.rounds_after
    x_size = 2 * at.dz * apart + (2 * at.dz + at.routing_length) * at.dm
    if at.eta == eta:
        z_form = (at.p, at.dz, at.dx * apart)
        timelike = (at.p, at.dm, at.dx * at.routing_length)
        return dict(zip(XX_CLASSES, (z_form, timelike, z_form, (at.p, at.dx, x_size)), strict=True))
    # Every fault with an X part has a probability proportional to p/eta, so a low bias shows in
    # seconds the X failures of a high one. Chips that need Hadamards mix the two parts.
    if at.hardware is None and math.isfinite(eta) and math.isfinite(at.eta):
        return {"x": (at.p * eta / at.eta, at.dx, x_size)}
    return {}
