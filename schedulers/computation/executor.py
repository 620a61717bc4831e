"""Runs one shot of a computation, choosing each operation from the results so far."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Sequence
from typing import NamedTuple, Self

import stim

from hardware_models.errors import InputError
from schedulers.computation.cache import QubitMap
from schedulers.computation.controller import Controller, Reading, Readings, Tally, finished
from schedulers.computation.encoded import EncodedMeasurer
from schedulers.computation.factory import Factory
from schedulers.computation.gadgets import corrections
from schedulers.computation.grouping import member_of
from schedulers.computation.plan import ExecutionPlan
from schedulers.computation.uncorrected import Gate, Uncorrected
from schedulers.logical.processor import Processor
from schedulers.programs.program import (
    PAULI_GATES,
    Branch,
    Clifford,
    Condition,
    Feedback,
    Idle,
    Magic,
    MagicKind,
    Measure,
    Member,
    ParallelSet,
    Reset,
    While,
)
from schedulers.schedule.registers import ONE

MAX_LOOP_TURNS = 10_000
"""Turns of while loops in one shot."""
_END = -1
"""The position after the last operation."""


class Event(NamedTuple):
    """Something that ran, on the program's qubits, and the outcomes that it took."""

    what: Clifford | Reset | Feedback | Member
    readings: Sequence[Reading] = ()


class Choice(NamedTuple):
    """Where results decide what comes next: those of a condition's bits, or else `readings`."""

    readings: Sequence[Reading] = ()
    condition: Condition | None = None

    @property
    def num_options(self) -> int:
        return 2 if self.condition else 1 << len(self.readings)

    def option(self, values: Sequence[bool]) -> int:
        """The one that these values of the bits or the readings call for."""
        if self.condition:
            return int(self.condition.holds(dict(zip(self.condition.bits, values, strict=True))))
        return sum([value << position for position, value in enumerate(values)])


def require_few_turns(tally: Tally) -> None:
    if tally["loop_turns"] > MAX_LOOP_TURNS:
        raise InputError(f"while loops ran past the limit of {MAX_LOOP_TURNS} turns in a shot")


class _Job(NamedTuple):
    member: Member
    paulis: list[stim.PauliString]
    """The member's Paulis on the processor's qubits."""
    ports: Sequence[int]


class Executor:
    """Goes from one `Choice` to the next, and can be copied at each to try several options."""

    always_remeasures = False

    def __init__(self, plan: ExecutionPlan, controller: Controller, tally: Tally) -> None:
        floorplan = plan.floorplan
        self._plan = plan
        self._controller = controller
        self._machine = machine = controller.machine
        self._tally = tally
        for y_patch in floorplan.factory_helpers[:1]:
            machine.prepare(y_patch, "Y")
        self.processor = Processor(
            machine, floorplan.num_slots, floorplan.ancilla, floorplan.y_patch
        )
        self.qubits = QubitMap(self.processor, floorplan, plan.lookahead)
        self.readings = Readings(controller, self.processor)
        self._encoder = plan.tels and EncodedMeasurer(
            plan.tels, controller, self.processor, self.readings, tally, self.always_remeasures
        )
        self._port_outcome = machine.new_register()
        self._bit_registers = {bit: machine.new_register() for bit in sorted(plan.fed_back_bits)}
        self._position = 0 if plan.lines else _END
        self._uncorrected = Uncorrected()
        self._due: Sequence[Gate] = ()
        """The magic gates whose corrections the present choice decides."""
        self._has_begun = False
        self.bits: dict[int, Reading] = {}
        """Those that have been written. The others are 0."""
        self.history: list[Event] = []
        self._to_inject = plan.port_uses.copy() if plan.magic == "inject" else None
        self._factory: Factory | None = None
        if floorplan.num_factory:
            self._factory = Factory(plan, controller, self.processor, self.readings, tally)
            self.readings.meanwhile = self._factory.advance

    def run(self) -> None:
        """Runs the rest of the shot, waiting at each choice."""
        while choice := self.advance():
            self.choose(self._decide(choice))

    def advance(self) -> Choice | None:
        """Runs until results are needed, which `choose` must then answer; None at the end.

        Corrections that no later operation depends on are left undone.
        """
        if not self._has_begun:
            self._has_begun = True
            self._request(self._plan.floorplan.ports)
            if self._factory:
                self._factory.advance()
        lines, has_cache = self._plan.lines, self._plan.floorplan.num_cache > 0
        while self._position != _END:
            operation, following, _ = lines[self._position]
            if self._uncorrected.gates:
                self._due = self._uncorrected.due_before(operation, self.readings.count, has_cache)
                if self._due:
                    return Choice([reading for gate in self._due for reading in gate.readings])
            if has_cache:
                self._swap_in(self._position)
            match operation:
                case Clifford() | Reset() | Feedback():
                    self._apply(operation)
                case ParallelSet(members):
                    self._run_set(members)
                case Measure():
                    self._run_set([member_of(operation, self._plan.program.num_qubits)])
                case Idle(rounds):
                    self.processor.idle(rounds)
                case Branch(condition) | While(condition):
                    return Choice(condition=condition)
            self._position = following
        return None

    def choose(self, option: int) -> None:
        """Takes one of the options of the choice at which `advance` stopped."""
        if self._due:
            for kind, paulis, readings, _ in self._due:
                self._correct(kind, paulis, [bool(option >> k & 1) for k in range(len(readings))])
                option >>= len(readings)
            self._uncorrected.drop(len(self._due))
            self._due = ()
            return
        operation, following, otherwise = self._plan.lines[self._position]
        self._position = following if option else otherwise
        self._tally["adaptive_steps"] += 1
        if option and isinstance(operation, While):
            self._tally["loop_turns"] += 1
            require_few_turns(self._tally)

    def correct_all(self) -> None:
        """Brings the Clifford frame up to date, waiting for results if it has to."""
        for kind, paulis, readings, _ in self._uncorrected.gates:
            self._correct(kind, paulis, self.readings.values(readings))
        self._uncorrected = Uncorrected()

    @property
    def oldest_needed(self) -> int:
        """No correction still to be made depends on an earlier result."""
        gates = self._uncorrected.gates
        return gates[0].first_result if gates else self.readings.count

    def state(self, only_merges: bool = False) -> Hashable:
        """All that later calls on the controller depend on, or only later merges."""
        wanted = tuple((self._to_inject or {}).values())
        pending = self._uncorrected.state(None if only_merges else self.readings.count)
        frames = self.processor.state(only_merges), self.qubits.state()
        return self._position, pending, frames, None if only_merges else wanted

    def fork(self) -> Self:
        """A copy on the same controller, whose bits, history and numbers of results start anew.

        A run with TELS or a factory waits within its operations, and cannot be copied.
        """
        assert not (self._encoder or self._factory)
        other = copy.copy(self)
        other.processor = self.processor.fork()
        other.qubits = self.qubits.fork(other.processor)
        other.readings = self.readings.fork(other.processor)
        other._uncorrected = self._uncorrected.renumbered(self.readings.count)
        other._to_inject = None if self._to_inject is None else self._to_inject.copy()
        other.bits, other.history = {}, []
        return other

    def _decide(self, choice: Choice) -> int:
        bits = choice.condition.bits if choice.condition else ()
        readings = [*choice.readings, *(self.bits.get(bit, False) for bit in bits)]
        return choice.option(self.readings.values(readings))

    def _correct(
        self, kind: MagicKind, paulis: Sequence[stim.PauliString], outcomes: Sequence[bool]
    ) -> None:
        for gate in corrections(kind, paulis, outcomes):
            self.processor.apply_gate(*gate)

    def _apply(self, operation: Clifford | Reset | Feedback) -> None:
        processor, slot = self.processor, self.qubits.slot
        match operation:
            case Clifford(str(gate), (qubit,)) if gate in PAULI_GATES:
                processor.apply_pauli(processor.single(slot(qubit), gate))
            case Clifford(gate, qubits):
                processor.apply_gate(gate, [slot(qubit) for qubit in qubits])
            case Reset(basis, qubit):
                processor.reset(slot(qubit), basis)
            case Feedback(pauli, qubit, bit):
                processor.apply_pauli(
                    processor.single(slot(qubit), pauli), self._bit_registers[bit]
                )
        if isinstance(operation, Clifford) and self._uncorrected.gates:
            self._uncorrected.move_past(operation)
        self.history.append(Event(operation))

    def _swap_in(self, position: int) -> None:
        for outgoing, incoming in self.qubits.swaps_before(position):
            before = self._controller.merges
            self.qubits.swap(outgoing, incoming)
            self._tally.update(cache_swaps=1, cache_swap_merges=self._controller.merges - before)

    def _run_set(self, members: Sequence[Member]) -> None:
        first_result, jobs = self.readings.count, self._jobs(members)
        decoded = self._measure_encoded(jobs)
        for index, job in enumerate(jobs):
            readings = self._complete(job, decoded.get(index))
            self.history.append(Event(job.member, readings))
            if isinstance(source := job.member.source, Magic):
                self._tally["toffoli_gates" if source.kind == "CCZ" else "t_gates"] += 1
                self._tally["adaptive_steps"] += 1
                self._uncorrected.add(Gate(source.kind, job.paulis, readings, first_result))

    def _jobs(self, members: Sequence[Member]) -> list[_Job]:
        jobs = []
        free: Sequence[int] = self._plan.floorplan.ports
        for member in members:
            width = len(member.paulis) if isinstance(member.source, Magic) else 0
            jobs.append(_Job(member, list(map(self.qubits.on_slots, member.paulis)), free[:width]))
            if self._encoder:
                free = free[width:]
            elif self._to_inject is not None:
                free = [*free[width:], *free[:width]]
        return jobs

    def _measure_encoded(self, jobs: Sequence[_Job]) -> dict[int, list[Reading]]:
        """The outcomes of those jobs, by index, that are worth encoding."""
        if not self._encoder:
            return {}
        products = {
            index: self._products(job)
            for index, job in enumerate(jobs)
            if job.ports or self._encoder.needs_merge(job.paulis[0])
        }
        paulis = [pauli for own in products.values() for pauli in own]
        if len(paulis) < 2:
            return {}
        for job in jobs:
            self._deliver(job)
        values = iter(finished(self._encoder.measuring(paulis)))
        return {index: [next(values) for _ in own] for index, own in products.items()}

    def _complete(self, job: _Job, decoded: Sequence[Reading] | None) -> Sequence[Reading]:
        """Measure the job unless that is done, and store its bit or read out its ports."""
        source, readings = job.member.source, decoded
        register = self._bit_registers.get(source.bit) if isinstance(source, Measure) else None
        if readings is None:
            self._deliver(job)
            whole = isinstance(source, Measure) and source.is_explicit
            readings = [
                self.readings.measure(p, None, register, whole) for p in self._products(job)
            ]
        elif register is not None:
            self._machine.update(register, (ONE,) if self.readings.values(readings)[0] else ())
        if isinstance(source, Measure):
            self.bits[source.bit] = readings[0]
        for pauli, port in zip(job.paulis, job.ports, strict=False):
            self._machine.update(self._port_outcome, ())
            self.processor.read_out(port, "X", self._port_outcome)
            self.processor.apply_pauli(pauli, self._port_outcome)
        self._request(job.ports)
        return readings

    def _request(self, ports: Sequence[int]) -> None:
        """Has the next states injected while the computation goes on."""
        if self._to_inject is not None:
            wanted = [port for port in ports if self._to_inject[port]]
            self._controller.request(wanted)
            self._to_inject.subtract(wanted)

    def _deliver(self, job: _Job) -> None:
        if job.ports and self._factory:
            self._factory.hand_over(*job.ports)
        elif job.ports:
            self.processor.forget(job.ports)
            self._controller.deliver(self.processor, job.ports)

    def _products(self, job: _Job) -> list[stim.PauliString]:
        if not job.ports:
            return job.paulis
        on_ports = (self.processor.single(port, "Z") for port in job.ports)
        return [pauli * z for pauli, z in zip(job.paulis, on_ports, strict=True)]
