"""Turns runs and updates into layers for an engine, and segments of updates for a `Bank`."""

from __future__ import annotations

from dataclasses import replace

from schedulers.schedule.registers import ONE, RESULT, Update
from schedulers.schedule.step import Run
from surgery_runtime.decoding.bank import Assignment, assignment_of
from surgery_runtime.decoding.graph.from_steps import LayerSequence, StepLayers


class Sequencer:
    """Closes a checkpoint wherever updates follow rounds, and opens a segment for those updates.

    With `defer_constants`, an update that only XORs a constant into its register waits for the
    next checkpoint. It commutes with the rounds, and fewer checkpoints allow longer windows.
    """

    def __init__(self, layers: StepLayers, *, defer_constants: bool) -> None:
        self._rounds = LayerSequence(layers)
        self._defer_constants = defer_constants
        self._deferred: list[Assignment] = []
        self.ends_in_run = False
        """Whether rounds have been added since the last checkpoint."""
        self.segments: list[list[Assignment]] = [[]]
        """The updates before any round, then those after each checkpoint."""
        self.num_results = 0
        self.take_layers = self._rounds.take

    def add(self, item: Run | Update | Assignment) -> None:
        if isinstance(item, Run):
            if item.repeat:
                self._rounds.add(item)
                self.ends_in_run = True
            return
        assignment = assignment_of(item) if isinstance(item, Update) else item
        if assignment.target == RESULT:
            assignment = replace(assignment, result=self.num_results)
            self.num_results += 1
        elif self._defer_constants and self.ends_in_run and not assignment.mask & ~(1 << ONE):
            self._deferred.append(assignment)
            return
        self._checkpoint()
        self.segments[-1].append(assignment)

    def close(self) -> None:
        """Says that nothing follows. The last segment is for an engine's closing checkpoint."""
        self._checkpoint()
        self._rounds.close()
        self.segments.append([])

    def _checkpoint(self) -> None:
        if self.ends_in_run:
            self._rounds.mark_checkpoint()
            self.segments.append(self._deferred)
            self._deferred, self.ends_in_run = [], False
