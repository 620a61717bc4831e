"""The file of fitted constants, which `fit` writes and people may write by hand."""

from __future__ import annotations

import json
import math
from typing import Annotated, Literal

from pydantic import Field

from hardware_models import InputError
from hardware_models.files import check_version, read_document, validate, write_text
from hardware_models.files.reading import FilePath
from hardware_models.values import Model
from schedulers.tels.failure_fits import FailureFits, Fit
from surgery_runtime.analysis.fits.fitting import SweepFit

FORMAT_VERSION = 2
"""Version 1 has no `even_factor`, and a form without one means the same in both."""

_Constant = Annotated[float, Field(gt=0, le=1e30)]


class _Form(Model):
    prefactor: _Constant
    slope: _Constant
    prefactor_error: float | None = None
    slope_error: float | None = None
    even_factor: Annotated[float, Field(gt=0, le=1)] | None = None
    even_factor_error: float | None = None


class _FitsFile(Model):
    version: Literal[1, 2]
    eta: Annotated[float, Field(allow_inf_nan=True)] | None = None
    timelike: _Form | None = None
    left_z: _Form | None = None
    right_z: _Form | None = None
    x: _Form | None = None


def save_fits(result: SweepFit, path: FilePath) -> None:
    forms = {row["form"]: {key: row[key] for key in _Form.model_fields} for row in result.rows()}
    eta = result.eta if math.isfinite(result.eta) else "inf"
    write_text(path, json.dumps({"version": FORMAT_VERSION, "eta": eta, **forms}, indent=2) + "\n")


def load_fits(path: FilePath) -> FailureFits:
    """From JSON or YAML. A form that the file leaves out keeps the paper's constants."""
    document = read_document(path, fold_keys=True)
    check_version(document.data, FORMAT_VERSION, document.source)
    stored = validate(_FitsFile, document.data, document.source, document.lines)
    forms = {
        name: Fit(form.prefactor, form.slope, form.even_factor)
        for name, form in stored
        if isinstance(form, _Form)
    }
    if not forms:
        raise InputError(f"{document.source} has none of timelike, left_z, right_z and x")
    return FailureFits(**forms)
