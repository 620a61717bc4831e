"""The schedule: a few distinct rounds, and a sequence with repeat counts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from hardware_models import Hardware
from hardware_models.display import Drawable
from schedulers.options import ScheduleOptions
from schedulers.programs.observables import program_observables
from schedulers.schedule.composed import ComposedStep
from schedulers.schedule.kept import Kept
from schedulers.schedule.registers import RESULT, Update
from schedulers.schedule.round import Round
from schedulers.schedule.step import Run, Step


class PatchInfo(NamedTuple):
    """A patch as it stands on the hardware. Qubits are the hardware's indices."""

    name: str
    """`q3` for the program's qubit 3; `ancilla` and `y` for the twist-free protocol's."""
    data: tuple[int, ...]
    logical_x: tuple[int, ...]
    logical_z: tuple[int, ...]


class Observable(NamedTuple):
    """Program results whose XOR is `value` in every noiseless run."""

    results: tuple[int, ...]
    value: bool


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Drawable):
    """Everything that a controller runs and a decoder needs. `build_schedule` makes one.

    Attributes:
        hardware: The chip, with the noise that decoders and simulators assume.
        options: Those that it was built with.
        program: The logical program, in Stim's language.
        patches: Each patch's name and qubits.
        sequence: Runs of equal rounds, and the classical updates between them.
        num_registers: The one-bit registers that the sequence uses.
        result_order: For each result, the measurement of `program` that it is, or None for a bit
            that is never written. Without it, the results are those measurements in order.
        kept: The distances of each patch and merge, if they run through defects or on a hex
            lattice. Empty otherwise.
    """

    hardware: Hardware
    options: ScheduleOptions
    program: str
    patches: tuple[PatchInfo, ...]
    sequence: tuple[Run | Update, ...]
    num_registers: int
    result_order: tuple[int | None, ...] | None = None
    kept: tuple[Kept, ...] = ()

    @cached_property
    def runs(self) -> tuple[Run, ...]:
        return tuple(item for item in self.sequence if isinstance(item, Run))

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """The distinct steps, in order of first use."""
        return tuple(dict.fromkeys(run.step for run in self.runs))

    @cached_property
    def rounds(self) -> tuple[Round, ...]:
        """The distinct rounds, in order of first use."""
        return tuple(dict.fromkeys(step.round for step in self.steps))

    @cached_property
    def qubits(self) -> tuple[int, ...]:
        """The hardware qubits in use."""
        used: set[int] = set()
        for round_ in self.rounds:
            used.update(round_.active_qubits.tolist())
        return tuple(sorted(used))

    @cached_property
    def observables(self) -> tuple[Observable, ...]:
        """The program's own observables, or else its deterministic parities."""
        found = program_observables(self.program, self.result_order)
        return tuple(Observable(*each) for each in found)

    @property
    def span(self) -> int:
        """How many rounds back a detector may reach, on a chip with reset."""
        composed = (step for step in self.steps if isinstance(step, ComposedStep))
        return next((step.round.chip.span for step in composed), 1)

    @property
    def num_rounds(self) -> int:
        return sum(run.repeat for run in self.runs)

    @property
    def num_operations(self) -> int:
        return sum(run.repeat * run.step.round.num_operations for run in self.runs)

    @property
    def num_measurements(self) -> int:
        return sum(run.repeat * run.step.round.num_measurements for run in self.runs)

    @property
    def num_results(self) -> int:
        return sum(isinstance(item, Update) and item.target == RESULT for item in self.sequence)

    @property
    def duration_ns(self) -> float:
        return sum(run.repeat * run.step.round.duration_ns for run in self.runs)

    def __repr__(self) -> str:
        return (
            f"<Schedule: {len(self.patches)} patches, {len(self.qubits)} qubits, "
            f"{self.num_rounds} rounds, {self.duration_ns:g} ns>"
        )
