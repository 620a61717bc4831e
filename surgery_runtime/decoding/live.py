"""A decoder for runs whose operations are chosen as they go."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hardware_models import Hardware
from hardware_models.errors import InputError
from schedulers.options import ScheduleOptions
from schedulers.schedule.registers import ONE, RESULT, Update, first_free_register
from schedulers.schedule.step import Run
from surgery_runtime.decoding.bank import NO_ROUNDS, Assignment, Bank, assignment_of
from surgery_runtime.decoding.corrections import Correction
from surgery_runtime.decoding.graph.from_steps import LayerSequence, StepLayers
from surgery_runtime.decoding.graph.layer import Checkpoint
from surgery_runtime.decoding.graph.lookahead import lookahead_for_options
from surgery_runtime.decoding.stream import engine_class


class LiveDecoder:
    """Follows a schedule that is still being written, in bounded memory.

    Append runs and updates, push their bits, and append idle rounds until `value` has an answer.
    Layers are cached by the identity of their steps, within a shot and between shots.
    """

    def __init__(
        self,
        hardware: Hardware,
        options: ScheduleOptions,
        patch_names: Sequence[str],
        correlated: bool = False,
        *,
        reference: bool = False,
    ) -> None:
        self._layers = StepLayers(hardware, correlated)
        self._flow_registers = first_free_register(len(patch_names))
        self._bank = Bank(patch_names)
        self._engine = engine_class(reference)(
            self._flow_registers,
            lookahead=lookahead_for_options(options, self._layers.reach),
            correlated=correlated,
            keep_plan=False,
        )
        self.reset()

    def reset(self) -> None:
        """Starts the next shot from an empty schedule."""
        self._engine.reset()
        self._rounds = LayerSequence(self._layers)
        self._bank.raw, self._bank.flips = 1 << ONE, 0
        self._waiting: deque[list[Assignment]] = deque()
        self._unsettled: dict[int, int] = {}
        self._settled = {ONE: True}
        self._after_run = False
        self._num_results = 0
        self._missing_bits = 0

    def append(self, items: Iterable[Run | Update]) -> list[Correction]:
        """Extends the schedule. A round is decoded only once the next is known, so this too can
        make corrections final."""
        corrections: list[Correction] = []
        for item in items:
            if isinstance(item, Update):
                self._add_update(item, corrections)
            elif any(flow.register >= self._flow_registers for flow in item.step.flows):
                raise InputError("a round carries more patches than the decoder was told of")
            elif item.repeat:
                self._rounds.add(item)
                self._missing_bits += item.repeat * item.step.round.num_measurements
                self._after_run = True
        return corrections + self._settle(self._engine.extend(self._rounds.take()))

    def push(self, bits: ArrayLike) -> list[Correction]:
        """Takes the next raw measurements; gives the corrections that became final."""
        done = self._engine.push(bits)
        self._missing_bits -= np.size(bits)
        return self._settle(done) if done else []

    def value(self, register: int) -> bool | None:
        """The corrected value that the register's latest update gave it; None until it is final."""
        return None if register in self._unsettled else self._settled.get(register, False)

    @property
    def frame(self) -> dict[str, str]:
        """Each patch's Pauli frame, as far as it is final."""
        return self._bank.frame

    def finish(self) -> list[Correction]:
        """Ends the shot, whose bits must all be in, and gives the remaining corrections."""
        if self._missing_bits > 0:
            raise InputError(f"the shot cannot end: {self._missing_bits} of its bits are missing")
        self._rounds.close()
        corrections = self._settle(self._engine.extend(self._rounds.take(), last=True))
        checkpoints = self._engine.finish()
        self._waiting.append([])
        return corrections + self._settle(checkpoints)

    def _add_update(self, update: Update, corrections: list[Correction]) -> None:
        assignment = assignment_of(update)
        if update.target == RESULT:
            assignment = replace(assignment, result=self._num_results)
            self._num_results += 1
        else:
            self._unsettled[update.target] = self._unsettled.get(update.target, 0) + 1
        if self._after_run:
            self._rounds.mark_checkpoint()
            self._waiting.append([])
            self._after_run = False
        if self._waiting:
            self._waiting[-1].append(assignment)
        else:
            corrections += self._run(NO_ROUNDS, [assignment])

    def _settle(self, checkpoints: Sequence[Checkpoint]) -> list[Correction]:
        return [c for each in checkpoints for c in self._run(each, self._waiting.popleft())]

    def _run(self, checkpoint: Checkpoint, segment: list[Assignment]) -> list[Correction]:
        corrections = self._bank.run([checkpoint], [segment])
        corrected = self._bank.raw ^ self._bank.flips
        for target in (assignment.target for assignment in segment if assignment.target != RESULT):
            self._settled[target] = bool(corrected >> target & 1)
            self._unsettled[target] -= 1
            if not self._unsettled[target]:
                del self._unsettled[target]
        return corrections
