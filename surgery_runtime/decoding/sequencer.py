"""Turns runs and updates into layers for an engine, and segments of updates for a `Bank`."""

from __future__ import annotations

import copy
from collections.abc import Hashable

from schedulers.schedule.registers import HURRY, RESULT, Update
from schedulers.schedule.step import Run
from surgery_runtime.decoding.bank import Assignment, assignment_of
from surgery_runtime.decoding.graph.from_steps import LayerSequence, StepLayers
from surgery_runtime.decoding.graph.layer import LayerRun


class Sequencer:
    """Closes a checkpoint wherever updates follow rounds, and opens a segment for those updates.

    Each awaited checkpoint costs a matching of the window. With `only_results`, only those that
    give a result or say `HURRY` are awaited. Other updates run when their rounds are committed.
    """

    def __init__(self, layers: StepLayers, *, only_results: bool) -> None:
        self._rounds = LayerSequence(layers)
        self._only_results = only_results
        self._ends_in_run = False
        """Whether rounds have been added since the last checkpoint."""
        self._segments: list[list[Assignment]] = [[]]

    @property
    def state(self) -> Hashable:
        """All that later layers and segments depend on, just after `take`."""
        return self._rounds.state, self._ends_in_run

    def fork(self) -> Sequencer:
        """Another that goes on from here, just after `take`."""
        other = copy.copy(self)
        other._rounds, other._segments = self._rounds.fork(), [[]]
        return other

    def add(self, item: Run | Update | Assignment) -> None:
        if isinstance(item, Run):
            if item.repeat:
                self._rounds.add(item)
                self._ends_in_run = True
            return
        self._checkpoint(item.target == RESULT or item == HURRY or not self._only_results)
        self._segments[-1].append(assignment_of(item) if isinstance(item, Update) else item)

    def close(self) -> None:
        """Says that nothing follows. The last segment is for an engine's closing checkpoint."""
        self._checkpoint(is_awaited=False)
        self._rounds.close()
        self._segments.append([])

    def take(self) -> tuple[tuple[LayerRun, ...], list[list[Assignment]]]:
        """The layers that have become known since the last call, and the segments. The first of
        those goes on from the last that was taken."""
        segments, self._segments = self._segments, [[]]
        return tuple(self._rounds.take()), segments

    def _checkpoint(self, is_awaited: bool) -> None:
        self._rounds.mark_checkpoint(is_awaited)
        if self._ends_in_run:
            self._segments.append([])
            self._ends_in_run = False
