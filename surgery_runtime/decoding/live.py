"""A decoder for runs whose operations are chosen as they go."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hardware_models import Hardware
from hardware_models.errors import InputError
from schedulers.options import ScheduleOptions
from schedulers.schedule.registers import ONE, RESULT, Update, num_flow_registers
from schedulers.schedule.step import Run
from surgery_runtime.decoding.bank import NO_ROUNDS, Bank
from surgery_runtime.decoding.checking.guard import Guarded, exclusive, restarting
from surgery_runtime.decoding.corrections import Correction
from surgery_runtime.decoding.engines import engine_class
from surgery_runtime.decoding.graph.from_steps import StepLayers
from surgery_runtime.decoding.graph.layer import Checkpoint
from surgery_runtime.decoding.graph.lookahead import checked_lookahead, lookahead_for_schedule
from surgery_runtime.decoding.sequencer import Sequencer


class LiveDecoder(Guarded):
    """Follows a schedule that is still being written, in bounded memory.

    Append runs and updates, push their bits, and append idle rounds until `value` has an answer.
    Layers are cached by the identity of their steps, within a shot and between shots.

    Args:
        hardware: The chip, whose noise gives the weights.
        options: Those that the rounds are built with. Their distances set the lookahead.
        patch_names: What frames call the patches, in the order of their registers.
        correlated, lookahead, reference: As for `StreamDecoder`.
        qubits: The lookahead allows for the poorest readout among these hardware indices; by
            default, the whole chip's.
        span: As `Schedule.span`: 2 for merges through defects.
    """

    def __init__(
        self,
        hardware: Hardware,
        options: ScheduleOptions,
        patch_names: Sequence[str],
        correlated: bool = False,
        *,
        lookahead: int | None = None,
        qubits: Iterable[int] | None = None,
        reference: bool = False,
        span: int = 1,
    ) -> None:
        super().__init__()
        self._layers = StepLayers(hardware, correlated, span)
        self._flow_registers = num_flow_registers(len(patch_names))
        self._bank = Bank(patch_names)
        if lookahead is None:
            in_use = None if qubits is None else lambda: qubits
            lookahead = lookahead_for_schedule(hardware, options, self._layers.reach, in_use)
        self.lookahead = checked_lookahead(lookahead)
        """About how many rounds must follow a measurement before its correction is final."""
        self._engine = engine_class(reference)(
            self._flow_registers,
            lookahead=self.lookahead,
            correlated=correlated,
            keep_plan=False,
        )
        self.reset()

    @restarting
    def reset(self) -> None:
        """Starts the next shot from an empty schedule."""
        self._engine.reset()
        self._sequencer = Sequencer(self._layers, defer_constants=False)
        self._waiting = self._sequencer.segments
        """The segments that have not run. Those that have are dropped, to keep memory bounded."""
        self._bank.start(self._waiting, 1 << ONE)
        self._opening = True
        """Whether the first segment, which waits for no round, can still grow."""
        self._settled = {ONE: True}
        self._missing_bits = 0

    @exclusive
    def append(self, items: Iterable[Run | Update]) -> list[Correction]:
        """Extends the schedule. A round is decoded only once the next is known, so this too can
        make corrections final."""
        for item in items:
            if isinstance(item, Run):
                if item.step.highest_register >= self._flow_registers:
                    raise InputError("a round carries more patches than the decoder was told of")
                self._missing_bits += item.repeat * item.step.round.num_measurements
            self._sequencer.add(item)
        return self._extend(last=False)

    @exclusive
    def push(self, bits: ArrayLike) -> list[Correction]:
        """Takes the next raw measurements; gives the corrections that became final."""
        done = self._engine.push(bits)
        self._missing_bits -= np.size(bits)
        return self._settle(done) if done else []

    def value(self, register: int) -> bool | None:
        """The corrected value that the register's latest update gave it; None until it is final."""
        for segment in self._waiting:
            for assignment in segment:
                if assignment.target == register:
                    return None
        return self._settled.get(register, False)

    @property
    def frame(self) -> dict[str, str]:
        """Each patch's Pauli frame, as far as it is final."""
        return self._bank.frame

    @exclusive
    def finish(self) -> list[Correction]:
        """Ends the shot, whose bits must all be in, and gives the remaining corrections."""
        if self._missing_bits > 0:
            raise InputError(f"the shot cannot end: {self._missing_bits} of its bits are missing")
        self._sequencer.close()
        return self._extend(last=True) + self._settle(self._engine.finish())

    def _extend(self, last: bool) -> list[Correction]:
        corrections = []
        if self._opening:
            corrections = self._settle(NO_ROUNDS)
            self._opening = not (self._waiting or self._sequencer.ends_in_run)
            if self._opening:
                self._waiting.append([])
        done = self._engine.extend(self._sequencer.take_layers(), last=last)
        return corrections + self._settle(done)

    def _settle(self, checkpoints: Sequence[Checkpoint]) -> list[Correction]:
        bank, corrections = self._bank, []
        for checkpoint in checkpoints:
            corrections += bank.run((checkpoint,))
            bank.position, corrected = 0, bank.raw ^ bank.flips
            for assignment in self._waiting.pop(0):
                if assignment.target != RESULT:
                    self._settled[assignment.target] = bool(corrected >> assignment.target & 1)
        return corrections
