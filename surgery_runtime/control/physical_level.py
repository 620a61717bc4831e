"""The controller of a device that runs rounds: it schedules, runs, decodes, and idles meanwhile."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from random import Random
from typing import cast

import numpy as np

from hardware_models import Hardware, InputError
from schedulers.building.builder import ScheduleBuilder
from schedulers.codes.injection import Injection
from schedulers.computation.controller import Tally
from schedulers.computation.gadgets import deliver_stand_in
from schedulers.computation.plan import ExecutionPlan
from schedulers.logical.processor import Processor
from schedulers.placement.placement import Placement
from schedulers.placement.ports import ideal_regions
from schedulers.schedule.history import StepLibrary
from schedulers.schedule.step import Run, Step
from surgery_runtime.control.device import Device, MagicSimulator
from surgery_runtime.control.injector import Injector
from surgery_runtime.control.supply import MagicSupply
from surgery_runtime.decoding.corrections import Correction
from surgery_runtime.decoding.live import LiveDecoder

MOST_ROUNDS_A_CALL = 256


class PhysicalController:
    """Rounds, and the decoder's graph pieces, are built once and kept from shot to shot."""

    def __init__(
        self,
        placement: Placement,
        hardware: Hardware,
        plan: ExecutionPlan,
        device: Device,
        supply: MagicSupply,
        random: Random,
        correlated: bool,
        injection: Injection,
    ) -> None:
        self._placement = placement
        self._patches = placement.describe(plan.patch_names)
        self._magic, self._injection = plan.magic, injection
        self._library = StepLibrary(placement.chip)
        self._decoder = LiveDecoder(
            hardware,
            replace(placement.options, dm=max(placement.options.dm, plan.factory_dm or 0)),
            plan.patch_names,
            correlated,
            qubits=placement.chip.usable_qubits(),
            span=placement.chip.span,
        )
        self._device = device
        self._supply = supply
        self._random = random

    def start_shot(self) -> None:
        self.machine = ScheduleBuilder(self._placement, self._library)
        self.tally = Tally()
        self._results: list[bool] = []
        self._stand_in_outcome = self.machine.new_register()
        self._injector = Injector(self.machine, self._injection, self.tally)
        self._decoder.reset()
        self._device.start_shot()

    @property
    def merges(self) -> int:
        return self.machine.merges

    def results(self, count: int) -> Sequence[bool]:
        if len(self._results) < count:
            self._catch_up()
        while len(self._results) < count:
            self._idle(1, "reaction_rounds")
        return self._results

    def has_results(self, count: int) -> bool:
        return len(self._results) >= count

    def wait(self, for_magic: bool) -> None:
        before = self.tally["rounds"], len(self._results)
        self._catch_up()
        if before == (self.tally["rounds"], len(self._results)):
            self._idle(1, "magic_wait_rounds" if for_magic else "reaction_rounds")

    def request(self, ports: Sequence[int]) -> None:
        self._injector.request(ports)

    def is_ready(self, port: int) -> bool:
        return self._injector.is_ready(port)

    def deliver(self, processor: Processor, ports: Sequence[int]) -> None:
        if self._magic in ("inject", "distill"):
            self._await_injection(*ports)
        else:
            self._catch_up()
            wait = self._supply.rounds_to_wait(self.tally["magic_states"], self.tally["rounds"])
            self._idle(wait, "magic_wait_rounds")
            if self._magic == "exact":
                self._make_ideal(ports)
            else:
                self._stand_in(processor, ports)
        self.tally["magic_states"] += 1
        self._supply.add_errors(processor, ports, self._random)

    def _await_injection(self, port: int) -> None:
        self.request([port])
        while not self.is_ready(port):
            self.wait(for_magic=True)
        self._injector.take(port)

    def _make_ideal(self, ports: Sequence[int]) -> None:
        for port in ports:
            self.machine.open(port, ideal_regions(self._placement, port))
        self.machine.idle(1)
        self._catch_up()
        cast(MagicSimulator, self._device).make_magic([self._patches[p].logical_z for p in ports])

    def _stand_in(self, processor: Processor, ports: Sequence[int]) -> None:
        """A factory makes the state off the clock, so its rounds and merges are counted apart."""
        merges = self.machine.merges
        deliver_stand_in(processor, ports, self._stand_in_outcome)
        self.machine.merges = merges
        self.tally["stand_in_rounds"] += self._run_scheduled()[0]

    def finish_shot(self) -> None:
        self._catch_up(is_final=True)
        self._note(self._decoder.finish())
        self.tally["merges"] = self.merges

    def _idle(self, rounds: int, reason: str) -> None:
        self.machine.idle(rounds)
        self.tally[reason] += rounds
        self._catch_up()

    def _catch_up(self, is_final: bool = False) -> None:
        rounds, duration_ns = self._run_scheduled(is_final)
        self.tally.update(rounds=rounds, duration_ns=round(duration_ns))

    def _run_scheduled(self, is_final: bool = False) -> tuple[int, float]:
        """Has the device run all that is scheduled. Gives the rounds and nanoseconds taken."""
        items = self.machine.take(is_final)
        self._note(self._decoder.append(items))
        runs = [item for item in items if isinstance(item, Run)]
        for steps in _batches(runs):
            rounds = [step.round for step in steps]
            bits = np.asarray(self._device.run(rounds))
            expected = sum(round_.num_measurements for round_ in rounds)
            if bits.shape != (expected,):
                raise InputError(
                    f"the device gave an array of shape {bits.shape} for {expected} measurements"
                )
            self._note(self._decoder.push(bits))
            if self._magic in ("inject", "distill"):
                self._injector.watch(steps, bits.astype(np.bool_))
        self._injector.retry()
        return (
            sum(run.repeat for run in runs),
            sum(run.repeat * run.step.round.duration_ns for run in runs),
        )

    def _note(self, corrections: Iterable[Correction]) -> None:
        self._results += (bool(correction.corrected) for correction in corrections)


def _batches(runs: Iterable[Run]) -> Iterator[list[Step]]:
    steps = (run.step for run in runs for _ in range(run.repeat))
    while batch := list(islice(steps, MOST_ROUNDS_A_CALL)):
        yield batch
