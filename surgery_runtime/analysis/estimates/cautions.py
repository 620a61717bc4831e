"""What a reader of an estimate should be told."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from hardware_models import BiasedNoise
from schedulers.tels.failure_fits import PAPER_FITS
from surgery_runtime.analysis.estimates.budget import OverBudget, least_distances
from surgery_runtime.analysis.estimates.estimate import Estimate


def cautions(sized: Estimate) -> Iterator[str]:
    given = sized.given
    borrowed = [name for name, fit in vars(given.fits).items() if fit == getattr(PAPER_FITS, name)]
    noise = given.hardware.noise if given.hardware else BiasedNoise()
    if borrowed and given.fits != PAPER_FITS:
        yield f"your fits lack {', '.join(borrowed)}, so the paper's stand in"
    elif borrowed and not (isinstance(noise, BiasedNoise) and noise.eta == BiasedNoise().eta):
        yield (
            f"the hardware sets only the round time: distances assume the paper's noise at "
            f"p={given.p:g} and eta=100, which is not this chip's"
        )

    counted, in_full = sum(sized.failures(given.accounting)), sum(sized.failures("full"))
    if counted > given.budget:
        yield f"these distances expect {counted:.2g} failures, over the budget of {given.budget:g}"
    elif in_full > given.budget:
        yield (
            f"the paper's accounting leaves out twist-free merges, swaps and waiting; with them, "
            f"up to {in_full:.2g} failures are expected, over the budget of {given.budget:g}"
            + _remedy(sized)
        )


def _remedy(sized: Estimate) -> str:
    free = replace(sized.given, accounting="full", dx=None, dz=None, dm=None)
    try:
        needed = least_distances(sized.demand, sized.core, free)
    except OverBudget:
        return ""
    return ". Full accounting needs dx={}, dz={}, dm={}".format(*needed)
