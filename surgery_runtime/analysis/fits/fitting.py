"""All four forms for one sweep."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import sinter

from hardware_models import InputError
from hardware_models.errors import SurgeryWarning
from schedulers.tels.failure_fits import PAPER_FITS, FailureFits
from surgery_runtime.analysis.fits.observations import observe
from surgery_runtime.analysis.fits.regression import CannotFit, FittedForm, Observation, fit_form


class SweepFit(NamedTuple):
    """Everything is keyed by failure class: left_z, timelike, right_z and x."""

    eta: float
    observations: dict[str, list[Observation]]
    forms: dict[str, FittedForm]
    unfitted: dict[str, str]
    """Why the sweep does not determine a form."""

    @property
    def fits(self) -> FailureFits:
        """For estimates. The paper's constants stand in for unfitted forms."""
        return FailureFits(**{name: form.fit for name, form in self.forms.items()})

    def rows(self) -> list[dict[str, Any]]:
        """JSON-ready: each fitted form beside the paper's."""
        rows = []
        for name, form in self.forms.items():
            used = [seen for seen in self.observations[name] if not seen.is_saturated]
            paper = getattr(PAPER_FITS, name)
            rows.append(
                {
                    "form": name,
                    "prefactor": form.fit.prefactor,
                    "prefactor_error": form.prefactor_error,
                    "slope": form.fit.slope,
                    "slope_error": form.slope_error,
                    "even_factor": form.fit.even_factor,
                    "even_factor_error": form.even_factor_error,
                    "correlation": form.correlation,
                    "misfit": form.misfit,
                    "points": len(used),
                    "failures": sum(seen.failures for seen in used),
                    "paper_prefactor": paper.prefactor,
                    "paper_slope": paper.slope,
                }
            )
        return rows


def fit_sweep(totals: Sequence[sinter.TaskStats], eta: float | None = None) -> SweepFit:
    """Fits the four failure-rate forms to a sweep of `MPP X0*X1`.

    Args:
        totals: What `sweep` returns.
        eta: Chooses among the sweep's biases, if it has several. The default is 100.

    Returns:
        Each form with its errors. Its `fits` are what `Assumptions` takes.
    """
    eta, observations = observe(totals, eta)
    result = SweepFit(eta, observations, {}, {})
    for name, seen in observations.items():
        try:
            result.forms[name] = fit_form(seen)
        except CannotFit as reason:
            result.unfitted[name] = str(reason)
    if not result.forms:
        reasons = (f"  {name}: {reason}" for name, reason in result.unfitted.items())
        raise InputError("\n".join(["this sweep determines none of the four forms", *reasons]))
    if flattering := [name for name, form in result.forms.items() if form.fit.even_factor is None]:
        warnings.warn(
            f"without failures at two odd distances, {', '.join(flattering)} can only be fitted "
            "with the paper's half step for even distances, which schedules do not show",
            SurgeryWarning,
            stacklevel=2,
        )
    return result
