"""What a reader of an estimate should be told."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from hardware_models import BiasedNoise, InputError
from schedulers.tels.failure_fits import MEASURED_FITS, NAMED_FITS, PAPER_FITS, FailureFits
from surgery_runtime.analysis.estimates.assumptions import Accounting
from surgery_runtime.analysis.estimates.budget import least_distances

if TYPE_CHECKING:
    from surgery_runtime.analysis.estimates.estimate import Estimate

_LARGEST_MEASURED_DZ = 9


def cautions(sized: Estimate) -> Iterator[str]:
    given = sized.given
    borrowed = [name for name, fit in vars(given.fits).items() if fit == getattr(PAPER_FITS, name)]
    noise = given.hardware.noise if given.hardware else BiasedNoise()
    is_papers_noise = isinstance(noise, BiasedNoise) and noise.eta == BiasedNoise().eta
    if borrowed and given.fits != PAPER_FITS:
        yield f"your fits lack {', '.join(borrowed)}, so the paper's stand in"
    elif given.fits in NAMED_FITS.values() and not is_papers_noise:
        yield (
            f"the hardware sets only the round time: distances assume the paper's noise at "
            f"p={given.p:g} and eta=100, which is not this chip's"
        )

    counted, in_full = sized.total_failures(given.accounting), sized.total_failures("full")
    if counted > given.budget:
        yield f"these distances expect {counted:.2g} failures, over the budget of {given.budget:g}"
    elif in_full > given.budget:
        yield (
            f"the paper's accounting leaves out twist-free merges, swaps and waiting; with them, "
            f"up to {in_full:.2g} failures are expected, over the budget of {given.budget:g}"
            + _remedy(sized, "Full accounting", "full", given.fits)
        )

    measured = sized.total_failures(given.accounting, MEASURED_FITS)
    if measured > given.budget and given.fits != MEASURED_FITS:
        yield (
            f"by the fits measured on our schedules, {measured:.2g} failures are expected, over "
            f"the budget of {given.budget:g}"
            + _remedy(sized, "`--fits measured`", given.accounting, MEASURED_FITS)
        )
    if given.fits == MEASURED_FITS and sized.distances.dz > _LARGEST_MEASURED_DZ:
        by_paper = sized.failures(given.accounting, PAPER_FITS).z
        if by_paper > given.budget:
            yield (
                f"dz={sized.distances.dz} rests on Z fits measured up to dz="
                f"{_LARGEST_MEASURED_DZ}, which may be hopeful beyond; the paper's expect "
                f"{by_paper:.2g} Z failures"
            )


def _remedy(sized: Estimate, name: str, accounting: Accounting, fits: FailureFits) -> str:
    try:
        free = replace(sized.given, accounting=accounting, fits=fits, dx=None, dz=None, dm=None)
        needed = least_distances(sized.demand, sized.core, free)
    except InputError:  # Above the threshold, or beyond the largest distances.
        return ""
    return ". {} needs dx={}, dz={}, dm={}".format(name, *needed)
