"""The memory of a lane's examiners."""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surgery_runtime.decoding.engine.examiners import structs as own
from surgery_runtime.decoding.engine.examiners.few_faults import TRAIL_LENGTH
from surgery_runtime.decoding.engine.examiners.gaps import examine_gaps
from surgery_runtime.decoding.engine.examiners.splicing import LARGEST_GROUP
from surgery_runtime.decoding.engine.examiners.thorough import examine_thoroughly
from surgery_runtime.decoding.engine.kernel import structs
from surgery_runtime.decoding.engine.kernel.compiling import address_of
from surgery_runtime.decoding.engine.kernel.native import Struct
from surgery_runtime.decoding.graph.probes import Probes

_SCRATCH = {
    "regions": structs.Region.dtype,
    "marks": structs.Mark.dtype,
    "links": structs.Link.dtype,
    "discounts": structs.Discount.dtype,
    "spare_arcs": structs.Arc.dtype,
    "steps": structs.Step.dtype,
    "free": np.dtype(np.int32),
    "outer": np.dtype(np.int32),
    "inner": np.dtype(np.int32),
}
_ONE_SLOT = 30
"""A shift that puts every node into the first slot."""

_load = cache(address_of)


def make_room(matcher: structs.Matcher, room: int) -> None:
    """Gives a matcher new scratch arrays."""
    _attach_zeros(matcher, room, **_SCRATCH)
    matcher.room, matcher.overflowed = room, 0


def _attach_zeros(struct: Struct, length: int, **dtypes: Any) -> None:
    struct.attach(**{name: np.zeros(length, dtype) for name, dtype in dtypes.items()})


class Thorough:
    """For `examine_thoroughly`, which borrows the lane's matcher."""

    def __init__(self, matcher: structs.Matcher) -> None:
        self._inquiry = own.Inquiry()
        self.examiner = structs.Examiner(
            function=_load(examine_thoroughly, structs.Stream),
            state=ctypes.addressof(self._inquiry),
        )
        self.examiner.attach(matcher=matcher)

    def resize(self, room: int, num_slots: int, num_nodes: int) -> None:
        inquiry = self._inquiry
        _attach_zeros(inquiry, room, suspects=own.Suspect.dtype, pairs=own.Pair.dtype)
        _attach_zeros(inquiry, room, vertices=own.Vertex.dtype, ports=own.Port.dtype)
        _attach_zeros(inquiry, room, first_steps=structs.Step.dtype)
        _attach_zeros(inquiry, room, differing=np.int32, group=np.int32)
        _attach_zeros(inquiry, num_nodes + 1, at=np.int32)
        _attach_zeros(inquiry, 1 << LARGEST_GROUP, sums=own.Sum.dtype)
        _attach_zeros(inquiry, 1 << room.bit_length(), buckets=np.int32)
        _attach_zeros(inquiry, TRAIL_LENGTH, trail=np.int64)
        inquiry.bucket_mask = (1 << room.bit_length()) - 1


class Gaps:
    """For `examine_gaps`."""

    def __init__(self, probes: Probes, row_words: int) -> None:
        self.probes = probes
        self._matcher, self._stencil = structs.Matcher(shift=_ONE_SLOT), structs.Stencil()
        self._matcher.attach(slots=np.zeros(1, structs.Slot.dtype))
        self._matcher.attached["slots"]["stencil"] = ctypes.addressof(self._stencil)
        table = np.zeros(len(probes.earlier), own.Probe.dtype)
        table["earlier"], table["is_last"] = probes.earlier, probes.is_last
        self._survey = survey = own.Survey(num_probes=len(table))
        survey.attach(probes=table, first_probe=probes.first, matcher=self._matcher)
        survey.attach(masks=np.ascontiguousarray(probes.masks[:, :row_words]))
        self.examiner = structs.Examiner(
            function=_load(examine_gaps, structs.Stream), state=ctypes.addressof(survey)
        )
        self.examiner.attach(matcher=self._matcher)
        self.start(0)

    def start(self, shots: int) -> None:
        """Makes room for a batch, or with 0 for one stream."""
        self._found = np.full((shots + 1, self._survey.num_probes), own.NO_GAP, np.int64)
        self._survey.attach(gaps=self._found)

    def of_stream(self, start: int, stop: int) -> NDArray[np.float64]:
        """What the windows found for some probes, as log-likelihood ratios."""
        return _as_ratios(self._found[0, start:stop])

    def of_batch(self) -> NDArray[np.float64]:
        return _as_ratios(self._found[:0:-1])

    def resize(self, room: int, num_slots: int, num_nodes: int) -> None:
        survey = self._survey
        make_room(self._matcher, room)
        _attach_zeros(self._matcher, num_nodes + 1, marks_at=np.int32)
        _attach_zeros(survey, room, arcs=structs.Arc.dtype, hub_arcs=structs.Arc.dtype)
        _attach_zeros(survey, room, events=structs.Event.dtype)
        _attach_zeros(
            survey, num_nodes + 1, first_arc=np.int32, places=np.int32, originals=np.int32
        )
        _attach_zeros(survey, num_slots + 1, chain=np.int32)
        self._stencil.attach(first_arc=survey.attached["first_arc"], arcs=survey.attached["arcs"])
        self.examiner.attach(events=survey.attached["events"])


def _as_ratios(gaps: NDArray[np.int64]) -> NDArray[np.float64]:
    ratios = np.where(gaps == own.NO_GAP, np.inf, gaps / structs.WEIGHT_UNIT)
    return np.where(gaps == own.UNKNOWN_GAP, np.nan, ratios)
