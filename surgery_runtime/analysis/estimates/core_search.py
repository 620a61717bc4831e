"""The trade between qubits and time: a small core saves routing space, and swaps more."""

from __future__ import annotations

import math
from collections.abc import Iterator

from schedulers.layout.core import core_patches
from surgery_runtime.analysis.estimates.assumptions import Assumptions
from surgery_runtime.analysis.estimates.budget import OverBudget
from surgery_runtime.analysis.estimates.estimate import Estimate, shapes_for, size_machine
from surgery_runtime.analysis.estimates.workload import Workload

_GROWTH = 1.3
_SHAPES_PER_SIZE = 3


def search_cores(workload: Workload, given: Assumptions | None = None) -> list[Estimate]:
    """Of the cores tried, those that none beats in both qubits and time; the smallest first."""
    given = given or Assumptions()
    sizes = _sizes(workload.least_core, workload.logical_qubits)
    shapes = {shape for size in sizes for shape in shapes_for(size, given)[:_SHAPES_PER_SIZE]}
    found, refusals = [], []
    for shape in sorted(shapes):
        try:
            found.append(size_machine(workload, shape, given))
        except OverBudget as refusal:
            refusals.append(refusal)
    if not found:
        raise refusals[0]
    front: list[Estimate] = []
    for sized in sorted(found, key=lambda sized: (sized.physical_qubits, sized.runtime_seconds)):
        if not front or sized.runtime_seconds < front[-1].runtime_seconds:
            front.append(sized)
    return front


def _sizes(least: int, most: int) -> Iterator[int]:
    size = max(least, core_patches((1, 1)))
    while size < most:
        yield size
        size = math.ceil(size * _GROWTH)
    yield most
