"""Turns operations on patches into a schedule's sequence, one operation at a time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from hardware_models import InputError, Noise
from schedulers.layout.placement import Placement
from schedulers.logical.machine import Product
from schedulers.rounds.library import RoundHistory, RoundLibrary
from schedulers.rounds.plan import RoundPlan
from schedulers.schedule import registers
from schedulers.schedule.registers import OUTCOME, Update, flip_register, frame_register
from schedulers.schedule.schedule import Schedule
from schedulers.schedule.step import Run

_SETTLING_REPEATS = 4
"""A repeated round has the same step from this repeat on, even without reset."""


@dataclass
class _OpenRound:
    """The latest round of separate patches, held back so that readouts can still join it."""

    kind: str
    live: frozenset[int]
    prepared: dict[int, str] = field(default_factory=dict)
    read_out: dict[int, str] = field(default_factory=dict)
    updates_after: list[Update] = field(default_factory=list)


class ScheduleBuilder:
    """The gate-level `Machine`.

    A patch is live while its checks run. Otherwise its state is a basis state under its frame: it
    is either due, and prepared in the next round, or asleep until an operation needs it.
    Builders that are given one `library` share their rounds and steps.
    """

    def __init__(self, placement: Placement, library: RoundLibrary | None = None) -> None:
        self.placement = placement
        self._first_free = registers.first_free_register(len(placement.patches))
        self.num_registers = self._first_free
        self.merges = 0
        self._library = library or RoundLibrary(placement)
        self._history = RoundHistory(self._library)
        self._sequence: list[Run | Update] = []
        self._open: _OpenRound | None = None
        self._live: frozenset[int] = frozenset()
        self._due: dict[int, str] = {}
        self._asleep = dict.fromkeys(range(len(placement.patches)), "Z")

    def take(self) -> list[Run | Update]:
        """Everything scheduled since the last call."""
        self._close()
        taken, self._sequence = self._sequence, []
        return taken

    def schedule(self, program: str, names: Iterable[str], noise: Noise | None) -> Schedule:
        """All that has not been taken, as a whole schedule. `noise` replaces the chip's."""
        hardware = self.placement.chip.hardware
        return Schedule(
            hardware if noise is None else hardware.with_noise(noise),
            self.placement.options,
            program,
            self.placement.describe(names),
            tuple(self.take()),
            self.num_registers,
        )

    def new_register(self) -> int:
        self.num_registers += 1
        return self.num_registers - 1

    def update(self, target: int, sources: tuple[int, ...]) -> None:
        # Only frames change in the open round, so most updates need not wait for it.
        frames = range(frame_register(0, "X"), self._first_free)
        reads_frame = any(source in frames for source in sources if source != target)
        sets_frame = target in frames and target not in sources
        if self._open and (self._open.updates_after or reads_frame or sets_frame):
            self._open.updates_after.append(Update(target, sources))
        else:
            self._sequence.append(Update(target, sources))

    def prepare(self, patch: int, basis: str) -> None:
        for pauli in "XZ":
            self.update(frame_register(patch, pauli), ())
        self._live -= {patch}
        self._asleep.pop(patch, None)
        self._due.pop(patch, None)
        if basis != "Y":
            self._due[patch] = basis
            return
        if not self._history.is_empty or self._open:
            raise ValueError("|Y> can be prepared only before any other round")
        for plan in self._library.y_rounds(patch):
            self._run(plan, 1)
        self._live = frozenset({patch})

    def idle(self, rounds: int) -> None:
        if rounds < 1:
            return
        if not self._live and not self._due:
            self._wake(*self._asleep)
        self._start_round("memory")
        if rounds > 1:
            self._close()
            nothing: frozenset[tuple[int, str]] = frozenset()
            self._run(self._library.patch_round("memory", self._live, nothing, nothing), rounds - 2)
            self._start_round("memory")

    def can_merge(self, product: Product) -> bool:
        return self.placement.code(tuple(sorted(product.items()))) is not None

    def merge(self, product: Product, into: int, rounds: int | None = None) -> None:
        code = self.placement.code(tuple(sorted(product.items())))
        if code is None:
            text = "*".join(f"{pauli}{patch}" for patch, pauli in product.items())
            raise InputError(f"no bus can measure {text} on these patches of this chip")
        self.merges += 1
        self._wake(*product)
        if self._due:
            self._start_round("prepare")
        self._close()
        self.update(OUTCOME, tuple(flip_register(*term) for term in product.items()))
        rounds = rounds or self.placement.options.dm
        self._run(self._library.merge_round(self._live, code, True, rounds == 1), 1)
        if rounds > 2:
            self._run(self._library.merge_round(self._live, code, False, False), rounds - 2)
        if rounds > 1:
            self._run(self._library.merge_round(self._live, code, False, True), 1)
        self.update(into, (into, OUTCOME))
        self._start_round("split")

    def read_out(self, patch: int, basis: str, into: int) -> None:
        self._wake(patch)
        round_ = self._open if self._open and patch in self._live else self._start_round("memory")
        if round_.prepared.get(patch, basis) != basis:
            round_ = self._start_round("memory")
        round_.read_out[patch] = basis
        self._live -= {patch}
        self._asleep[patch] = basis
        self.update(into, (into, flip_register(patch, basis)))

    def _wake(self, *patches: int) -> None:
        self._due.update(
            {patch: self._asleep.pop(patch) for patch in patches if patch in self._asleep}
        )

    def _start_round(self, kind: str) -> _OpenRound:
        self._close()
        self._live = self._live.union(self._due)
        self._open = _OpenRound("prepare" if self._due else kind, self._live, self._due)
        self._due = {}
        return self._open

    def _close(self) -> None:
        round_, self._open = self._open, None
        if round_:
            kind = "readout" if round_.read_out else round_.kind
            bases = (frozenset(part.items()) for part in (round_.prepared, round_.read_out))
            self._run(self._library.patch_round(kind, round_.live, *bases), 1)
            self._sequence += round_.updates_after

    def _run(self, plan: RoundPlan, repeat: int) -> None:
        for done in range(min(repeat, _SETTLING_REPEATS)):
            step = self._history.next_step(plan)
            count = repeat - done if done + 1 == _SETTLING_REPEATS else 1
            last = self._sequence[-1] if self._sequence else None
            if isinstance(last, Run) and last.step is step:
                self._sequence[-1] = Run(step, last.repeat + count)
            else:
                self._sequence.append(Run(step, count))
