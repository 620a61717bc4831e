"""A decoder for runs whose operations are chosen as they go."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple
from weakref import WeakValueDictionary

from numpy.typing import ArrayLike

from hardware_models import Hardware
from hardware_models.errors import InputError
from schedulers.options import ScheduleOptions
from schedulers.schedule.registers import ONE, Update, num_flow_registers
from schedulers.schedule.step import Run
from surgery_runtime.decoding.bank import Bank, Code
from surgery_runtime.decoding.checking.guard import Guarded, exclusive, restarting
from surgery_runtime.decoding.corrections import Correction
from surgery_runtime.decoding.engines import engine_class
from surgery_runtime.decoding.graph.from_steps import StepLayers
from surgery_runtime.decoding.graph.layer import NO_CHECKPOINTS, Checkpoints, LayerRun
from surgery_runtime.decoding.graph.lookahead import checked_lookahead, lookahead_for_schedule
from surgery_runtime.decoding.sequencer import Sequencer

_KEPT_EXTENSIONS = 2048


class _Extension(NamedTuple):
    """What some runs and updates add, at one kind of place in a schedule."""

    layers: tuple[LayerRun, ...]
    code: Code
    num_measurements: int
    after: Sequencer


class LiveDecoder(Guarded):
    """Follows a schedule that is still being written, in bounded memory.

    Append runs and updates, push their bits, and append idle rounds until `value` has an answer.
    What an `append` adds is cached by the identity of its steps, within a shot and between shots.

    Args:
        hardware: The chip, whose noise gives the weights.
        options: Those that the rounds are built with. Their distances set the lookahead.
        patch_names: What frames call the patches, in the order of their registers.
        correlated, thorough, lookahead, reference: As for `StreamDecoder`.
        qubits: The lookahead allows for the poorest readout among these hardware indices; by
            default, the whole chip's.
        span: As `Schedule.span`: up to 4 through defects.
        only_results: Hurries only for results. Windows are then matched less often, and `value`
            and `frame` may lag until the next result.
    """

    def __init__(
        self,
        hardware: Hardware,
        options: ScheduleOptions,
        patch_names: Sequence[str],
        correlated: bool = False,
        *,
        thorough: bool = False,
        lookahead: int | None = None,
        qubits: Iterable[int] | None = None,
        reference: bool = False,
        span: int = 1,
        only_results: bool = False,
    ) -> None:
        super().__init__()
        layers, flow_registers = (
            StepLayers(hardware, correlated or thorough, span),
            num_flow_registers(len(patch_names)),
        )
        self._opening = Sequencer(layers, only_results=only_results)
        self._extension = lru_cache(_KEPT_EXTENSIONS)(
            partial(_extension, flow_registers, WeakValueDictionary())
        )
        self._bank = Bank(patch_names, flow_registers, Code.of([]))
        least = lookahead
        if lookahead is None or least is None:
            in_use = None if qubits is None else lambda: qubits
            least, lookahead = lookahead_for_schedule(hardware, options, layers.reach, in_use)
        self.lookahead = checked_lookahead(lookahead)
        """About how many rounds must follow a measurement before its correction is final."""
        self.reach = layers.reach
        """A round is decoded once this many more have been appended."""
        self.least_wait = least + 2 * layers.reach
        """The rounds that must follow a result's last round, if they hold no merge."""
        self._engine = engine_class(reference)(
            flow_registers,
            lookahead=self.lookahead,
            least_lookahead=least,
            correlated=correlated,
            thorough=thorough,
            keep_plan=False,
        )
        self.reset()

    @restarting
    def reset(self) -> None:
        """Starts the next shot from an empty schedule."""
        self._engine.reset()
        self._sequencer = self._opening
        self._bank.start(1 << ONE)
        self._planned_bits = self._pushed_bits = 0

    @exclusive
    def append(self, items: Iterable[Run | Update]) -> list[Correction]:
        """Extends the schedule. A round is decoded only once the next is known, so this too can
        make corrections final."""
        return self._extend(self._extension(self._sequencer, tuple(items)), last=False)

    def push(self, bits: ArrayLike) -> list[Correction]:
        """Takes the next raw measurements; gives the corrections that became final."""
        # This is `exclusive` written out, since a loop's reaction waits for every call here.
        try:
            del self._idle
        except AttributeError:
            raise self._refusal() from None
        try:
            done = self._engine.push(bits)
            self._pushed_bits += len(bits)  # type: ignore[arg-type]
            corrections = [] if done is NO_CHECKPOINTS else self._bank.run(done)
        except BaseException as error:
            self._release_after(error)
            raise
        self._idle = True
        return corrections

    def prepare(self, *stretches: Iterable[Run | Update]) -> None:
        """Builds ahead all that `append` would need for each of `stretches` in turn."""
        sequencer = self._sequencer
        for items in stretches:
            layers, _, _, sequencer = self._extension(sequencer, tuple(items))
            self._engine.prepare(layers)

    def value(self, register: int) -> bool | None:
        """The corrected value that the register's latest update gave it; None until it is final."""
        return self._bank.value(register)

    @property
    def frame(self) -> dict[str, str]:
        """Each patch's Pauli frame, as far as it is final."""
        return self._bank.frame

    @exclusive
    def finish(self) -> list[Correction]:
        """Ends the shot, whose bits must all be in, and gives the remaining corrections."""
        if (missing := self._planned_bits - self._pushed_bits) > 0:
            raise InputError(f"the shot cannot end: {missing} of its bits are missing")
        return self._extend(self._extension(self._sequencer, None), last=True)

    def _extend(self, new: _Extension, last: bool) -> list[Correction]:
        done = self._engine.extend(new.layers, last=last)
        if last:
            done = Checkpoints.joined((done, self._engine.finish()))
        if len(new.code.instructions):
            self._bank.extend(new.code)
        # Updates before the first round wait for nothing.
        is_waiting = done is NO_CHECKPOINTS and self._planned_bits
        self._sequencer = new.after
        self._planned_bits += new.num_measurements
        return [] if is_waiting else self._bank.run(done)


def _extension(
    flow_registers: int,
    known: WeakValueDictionary[Hashable, Sequencer],
    before: Sequencer,
    items: tuple[Run | Update, ...] | None,
) -> _Extension:
    """None ends the schedule. Sequencers in the same state are one object, so that keys recur."""
    sequencer, measurements = before.fork(), 0
    for item in items or ():
        if isinstance(item, Run):
            if item.step.highest_register >= flow_registers:
                raise InputError("a round carries more patches than the decoder was told of")
            measurements += item.repeat * item.step.round.num_measurements
        sequencer.add(item)
    if items is None:
        sequencer.close()
    layers, segments = sequencer.take()
    after = known.setdefault(sequencer.state, sequencer)
    return _Extension(layers, Code.of(segments), measurements, after)
