"""Distils 15 T states into one, in the gaps of a computation on the same `Machine`.

Rotations by π/8 about the 16 odd products of Z on five qubits make the identity. So without that
on the output alone, they turn the output back by π/8 and leave the four checks in |+>. The checks
start as T states, which does four of the rotations, and the other eleven are teleported in. Their
Clifford corrections stay in a frame, through which the checks and the output are measured.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from itertools import combinations, cycle
from typing import TYPE_CHECKING, NoReturn

import stim

from hardware_models import InputError
from schedulers.computation.controller import Controller, Reading, Readings, Tally, Waiting
from schedulers.computation.encoded import EncodedMeasurer
from schedulers.computation.gadgets import corrections
from schedulers.logical.processor import Processor

if TYPE_CHECKING:
    from schedulers.computation.plan import ExecutionPlan

NUM_QUBITS = 5
"""The output, and then the checks."""
NUM_FIXED = NUM_QUBITS + 2
"""With the exit and the dock."""
ROTATIONS = (*combinations(range(NUM_QUBITS), 3), tuple(range(NUM_QUBITS)))
MAX_REJECTIONS = 1000
"""In a row. Even random inputs pass one time in 16."""


class Factory:
    """Works ahead until it has made the states that the plan expects, and after that on demand.

    A state is teleported out of the frame to the exit, which grows into the dock. There it waits at
    the core's distances, while the next is made.
    """

    def __init__(
        self,
        plan: ExecutionPlan,
        controller: Controller,
        processor: Processor,
        readings: Readings,
        tally: Tally,
    ) -> None:
        *own, self._exit, self._dock = plan.floorplan.factory
        self._qubits, self._inputs = own[:NUM_QUBITS], own[NUM_QUBITS:]
        self._dm, self._to_make = plan.factory_dm, plan.port_uses.total()
        self._controller, self._tally = controller, tally
        y_patch, ancilla = plan.floorplan.factory_helpers
        self._processor = processor = processor.with_helpers(ancilla, y_patch)
        self._readings = readings = readings.on(processor)
        self._encoder = plan.factory_tels and EncodedMeasurer(
            plan.factory_tels, controller, processor, readings, tally, False, plan.factory_dm
        )
        self._outcome = processor.machine.new_register()
        self._frame = stim.Tableau(processor.num_qubits)
        """As `Processor.to_patches`. It is diagonal, so products of Z pass through it."""
        self._is_docked = False
        self._steps = self._work()
        self._can_go_on: Callable[[], bool] = lambda: True

    def advance(self) -> None:
        """Schedules all that needs no result or input that is still to come."""
        while self._can_go_on():
            self._can_go_on = next(self._steps)

    def hand_over(self, port: int) -> None:
        """Waits for a state, and teleports it to a port."""
        self._to_make = max(self._to_make, not self._is_docked)
        self.advance()
        while not self._is_docked:
            self._controller.wait(for_magic=True)
            self.advance()
        self._teleport(self._dock, self._processor.single(self._dock, "X"), port)
        self._is_docked = False
        self.advance()

    def _work(self) -> Generator[Callable[[], bool], None, NoReturn]:
        processor, output = self._processor, self._qubits[0]
        while True:
            yield lambda: self._to_make > 0
            for _ in range(MAX_REJECTIONS):
                self._tally["factory_attempts"] += 1
                if (yield from self._attempt()):
                    break
                self._tally["factory_rejections"] += 1
            else:
                raise InputError(f"the factory rejected {MAX_REJECTIONS} attempts in a row")
            yield lambda: not self._is_docked
            self._teleport(output, self._frame.x_output(output), self._exit)
            # X makes T|+> of its inverse.
            processor.apply_pauli(processor.single(self._exit, "X"))
            processor.forget([self._dock])
            processor.machine.grow(self._exit, self._dock)
            self._to_make -= 1
            self._is_docked = True

    def _teleport(self, source: int, source_x: stim.PauliString, target: int) -> None:
        """Its merges have the core's dm, since no check would see a wrong parity."""
        self._processor.prepare(target, "X")
        self._feed_back(self._z([source, target]), self._processor.single(target, "X"))
        self._feed_back(source_x, self._processor.single(target, "Z"))

    def _attempt(self) -> Waiting[bool]:
        output, *checks = self._qubits
        self._controller.request([*checks, *self._inputs])
        yield from self._take(checks)
        self._processor.prepare(output, "X")
        axes = [self._z([self._qubits[qubit] for qubit in own]) for own in ROTATIONS]
        outcomes = yield from self._rotate(axes)
        self._frame = stim.Tableau(self._processor.num_qubits)
        for axis, outcome in zip(axes, outcomes, strict=True):
            for gate in corrections("T", [axis], [outcome]):
                self._frame.prepend(gate.tableau.inverse(), gate.qubits)
        syndrome = [self._readings.measure(self._frame.x_output(c), self._dm) for c in checks]
        return not any((yield from self._readings.awaited(syndrome)))

    def _rotate(self, axes: Sequence[stim.PauliString]) -> Waiting[list[bool]]:
        """Gives the outcomes that call for corrections. An encoded block holds all the inputs."""
        jobs = list(zip(axes, cycle(self._inputs)))
        size = len(self._inputs) if self._encoder else 1
        readings: list[Reading] = []
        for start in range(0, len(jobs), size):
            block = jobs[start : start + size]
            yield from self._take([port for _, port in block])
            products = [axis * self._z([port]) for axis, port in block]
            if self._encoder and len(block) > 1:
                readings += yield from self._encoder.measuring(products)
            else:
                readings += [self._readings.measure(each, self._dm) for each in products]
            for index, (axis, port) in enumerate(block, start):
                self._feed_back(self._processor.single(port, "X"), axis)
                if index + len(self._inputs) < len(jobs):
                    self._controller.request([port])
        return (yield from self._readings.awaited(readings))

    def _take(self, ports: Sequence[int]) -> Waiting[None]:
        yield lambda: all(map(self._controller.is_ready, ports))
        self._processor.forget(ports)
        for port in ports:
            self._controller.deliver(self._processor, [port])

    def _feed_back(self, measured: stim.PauliString, correction: stim.PauliString) -> None:
        self._processor.machine.update(self._outcome, ())
        self._processor.measure(measured, self._outcome)
        self._processor.apply_pauli(correction, self._outcome)

    def _z(self, patches: Sequence[int]) -> stim.PauliString:
        product = stim.PauliString(self._processor.num_qubits)
        for patch in patches:
            product[patch] = "Z"
        return product
