"""Detectors and observables as Stim text."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

from schedulers.schedule.registers import RESULT
from schedulers.schedule.schedule import Schedule
from schedulers.schedule.step import Run, Step
from surgery_runtime.export.noise import KEPT_TEXTS


def records_text(records: Iterable[int]) -> str:
    return " ".join([f"rec[{record}]" for record in records])


@lru_cache(KEPT_TEXTS)
def detector_text(step: Step) -> str:
    """The step's detectors at (x, y, round), and the move to the next round."""
    rows = zip(step.detector_sites.tolist(), step.detectors, strict=True)
    lines = [f"DETECTOR({x},{y},0) {records_text(records)}\n" for (x, y), records in rows]
    return "".join(lines) + "SHIFT_COORDS(0,0,1)\n"


def observable_texts(schedule: Schedule) -> list[str]:
    """For each run, the OBSERVABLE_INCLUDE lines that each of its rounds ends with.

    Flows and updates are linear, so one backward pass finds the observables that each register
    reaches. They are held as a bit mask, which is constant within a run.
    """
    result_masks: dict[int, int] = defaultdict(int)
    for k, observable in enumerate(schedule.observables):
        for result in observable.results:
            result_masks[result] ^= 1 << k
    masks: dict[int, int] = defaultdict(int)
    result = schedule.num_results
    texts = []
    for item in reversed(schedule.sequence):
        if isinstance(item, Run):
            texts.append(_include_text(item.step, masks))
            continue
        if item.target == RESULT:
            result -= 1
            mask = result_masks.pop(result, 0)
        else:
            mask = masks.pop(item.target, 0)
        for source in item.sources:
            masks[source] ^= mask
    return texts[::-1]


def _include_text(step: Step, masks: dict[int, int]) -> str:
    records: dict[int, set[int]] = defaultdict(set)
    flows = step.flow_table
    for register, own in zip(flows.registers.tolist(), flows.records, strict=True):
        mask = masks.get(register, 0) if own else 0
        while mask:
            k = mask.bit_length() - 1
            mask ^= 1 << k
            for record in own:
                records[k] ^= {record}
    return "".join(
        f"OBSERVABLE_INCLUDE({k}) {records_text(sorted(records[k]))}\n"
        for k in sorted(records)
        if records[k]
    )
