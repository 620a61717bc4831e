"""Runs one shot of a computation, choosing each operation from the results so far."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import stim

from hardware_models.errors import InputError
from schedulers.computation.cache import QubitMap
from schedulers.computation.controller import Controller, Reading, Readings, Tally, finished
from schedulers.computation.encoded import EncodedMeasurer
from schedulers.computation.factory import Factory
from schedulers.computation.gadgets import corrections
from schedulers.computation.grouping import member_of
from schedulers.computation.plan import ExecutionPlan
from schedulers.logical.processor import Processor
from schedulers.programs.program import (
    PAULI_GATES,
    Branch,
    Clifford,
    Condition,
    Feedback,
    Idle,
    Magic,
    Measure,
    Member,
    Operation,
    ParallelSet,
    Reset,
    While,
    walk,
)
from schedulers.schedule.registers import ONE

MAX_LOOP_TURNS = 10_000
"""Turns of while loops in one shot."""


class Event(NamedTuple):
    """Something that ran, on the program's qubits, and the outcomes that it took."""

    what: Clifford | Reset | Feedback | Member
    readings: Sequence[Reading] = ()


class _Job(NamedTuple):
    member: Member
    paulis: list[stim.PauliString]
    """The member's Paulis on the processor's qubits."""
    ports: Sequence[int]


class Executor:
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
        self._loop_turns = 0
        self.bits: list[Reading] = [False] * plan.program.num_bits
        self.history: list[Event] = []
        self._to_inject = plan.port_uses.copy() if plan.magic == "inject" else None
        self._factory: Factory | None = None
        if floorplan.num_factory:
            self._factory = Factory(plan, controller, self.processor, self.readings, tally)
            self.readings.meanwhile = self._factory.advance

    def run(self) -> None:
        self._request(self._plan.floorplan.ports)
        if self._factory:
            self._factory.advance()
        self._run_block(self._plan.program.operations, 0)

    def _run_block(self, operations: Sequence[Operation], position: int) -> None:
        """`position` is that of the first operation, as the look-ahead counts them."""
        for operation in operations:
            if self._plan.floorplan.num_cache:
                self._swap_in(position)
            position += 1
            match operation:
                case ParallelSet(members):
                    self._run_set(members, position)
                case Measure():
                    self._run_set([member_of(operation, self._plan.program.num_qubits)], position)
                case Clifford() | Reset() | Feedback():
                    self._apply(operation)
                case Idle(rounds):
                    self.processor.idle(rounds)
                case Branch(condition, body, otherwise):
                    middle = position + _length(body)
                    if self._holds(condition, position):
                        self._run_block(body, position)
                    else:
                        self._run_block(otherwise, middle)
                    position = middle + _length(otherwise)
                case While(condition, body):
                    while self._holds(condition, position):
                        self._count_turn()
                        self._run_block(body, position)
                    position += _length(body)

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
        self.history.append(
            Event(operation, [self.bits[operation.bit]] if isinstance(operation, Feedback) else ())
        )

    def _swap_in(self, position: int) -> None:
        for outgoing, incoming in self.qubits.swaps_before(position):
            before = self._controller.merges
            self.qubits.swap(outgoing, incoming)
            self._tally.update(cache_swaps=1, cache_swap_merges=self._controller.merges - before)

    def _holds(self, condition: Condition, position: int) -> bool:
        self._tally["adaptive_steps"] += 1
        values = self.readings.values([self.bits[bit] for bit in condition.bits])
        return condition.holds(dict(zip(condition.bits, values, strict=True)))

    def _outcomes(self, readings: Sequence[Reading], place: Hashable) -> list[bool]:
        """The values that choose a magic gate's corrections."""
        return self.readings.values(readings)

    def _count_turn(self) -> None:
        self._loop_turns += 1
        if self._loop_turns > MAX_LOOP_TURNS:
            raise InputError(f"while loops ran past the limit of {MAX_LOOP_TURNS} turns in a shot")

    def _run_set(self, members: Sequence[Member], position: int) -> None:
        """All measurements first, then one wait for the decoder, then the corrections."""
        jobs = self._jobs(members)
        decoded = self._measure_encoded(jobs)
        taken = [self._complete(job, decoded.get(index)) for index, job in enumerate(jobs)]
        self.history += map(Event, members, taken)
        for index, (job, readings) in enumerate(zip(jobs, taken, strict=True)):
            if isinstance(job.member.source, Magic):
                kind = job.member.source.kind
                self._tally["toffoli_gates" if kind == "CCZ" else "t_gates"] += 1
                self._tally["adaptive_steps"] += 1
                outcomes = self._outcomes(readings, (position, index))
                for gate in corrections(kind, job.paulis, outcomes):
                    self.processor.apply_gate(*gate)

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

    def _measure_encoded(self, jobs: Sequence[_Job]) -> dict[int, list[bool]]:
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
            self._machine.update(register, (ONE,) if readings[0] else ())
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
            self._controller.request([port for port in ports if self._to_inject[port] > 0])
            self._to_inject.subtract(ports)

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


def _length(operations: Sequence[Operation]) -> int:
    return sum(1 for _ in walk(operations))
