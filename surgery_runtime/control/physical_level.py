"""The controller of a device that runs rounds: it queues them, decodes, and waits for results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Any

from hardware_models import Hardware
from schedulers.building.blocks import AWAIT, END, Block, BlockLibrary
from schedulers.computation.controller import Results, Tally
from schedulers.computation.plan import ExecutionPlan
from schedulers.placement.placement import Placement
from schedulers.schedule.registers import ONE, frame_register
from surgery_runtime.control.device import Device, FreeRunningDevice, is_free_running
from surgery_runtime.control.held_device import HeldDevice
from surgery_runtime.control.injector import Injector
from surgery_runtime.control.options import ControlOptions
from surgery_runtime.control.paths import Leg
from surgery_runtime.control.playback import Playback
from surgery_runtime.control.script import Recording, Script
from surgery_runtime.control.stopwatch import Stopwatch
from surgery_runtime.decoding.live import LiveDecoder

_SPARE_NS = 200_000
"""In a shorter wait, even looking up what may come next would more likely delay it than help."""
_POLL_NS = 60_000
"""A shorter wait is not worth taking in parts."""


class PhysicalController(Script):
    """Blocks of rounds, and the decoder's part for each, are built once and kept for all shots."""

    def __init__(
        self,
        placement: Placement,
        hardware: Hardware,
        plan: ExecutionPlan,
        device: Device | FreeRunningDevice,
        control: ControlOptions,
        random: Random,
    ) -> None:
        super().__init__(placement, plan.magic, control.supply)
        self.patches = placement.describe(plan.patch_names)
        self.is_free_running = is_free_running(device)
        self.device: Any = device if self.is_free_running else HeldDevice(device)
        self.stopwatch = Stopwatch(control.round_time_us) if self.is_free_running else None
        self._is_injected = plan.magic in ("inject", "distill")
        self._injection, self._random = control.injection, random
        decoder = LiveDecoder(
            hardware,
            replace(placement.options, dm=max(placement.options.dm, plan.longest_merge)),
            plan.patch_names,
            control.correlated,
            thorough=control.thorough,
            qubits=placement.chip.usable_qubits(),
            span=placement.chip.span,
            only_results=True,
        )
        self._lookahead = decoder.least_wait - decoder.reach
        """How many rounds' bits must follow a result."""
        self.blocks = BlockLibrary(placement, decoder.least_wait, self.is_free_running)
        lines = [patch.logical_z for patch in self.patches]
        self.playback = Playback(decoder, self.blocks.steps, lines)

    def start_shot(self) -> None:
        super().start_shot()
        self._injector = Injector(self.machine, self._injection, self.tally)
        self._latest: Block | None = None
        self._pause, self._delivered, self._forgotten = self.blocks.start, 0, 0
        self._spare_rounds: int | None = None
        """How many of the latest block's rounds are not needed for the result that it awaits."""
        self.playback.start_shot(self.device, self._injector.watch if self._is_injected else None)
        if self.stopwatch:
            self.stopwatch.start_shot()

    def play(self, leg: Leg) -> None:
        """Does what a `Script` has written down."""
        machine, tally = self.machine, self.tally
        if leg.ending and not (leg.scenes or machine.calls):
            if leg.latest is None or leg.latest[0] is not self._pause:
                leg.latest = self._pause, self.blocks.block(self._pause, (*leg.calls, leg.ending))
            self._queue(leg.latest[1])
        else:
            for calls, method, ports in leg.scenes:
                machine.calls += calls
                self._perform(method, ports)
            machine.calls += leg.calls
            if leg.ending:
                machine.calls.append(leg.ending)
                self._send()
        machine.num_results += leg.num_results
        for name, count in leg.costs:
            tally[name] += count

    def send_for(self, count: int) -> None:
        """Queues all that is scheduled, if the first `count` results depend on it, and as many idle
        rounds as those are sure to need."""
        if self.playback.num_known < count and self.machine.calls:
            self.machine.calls.append((AWAIT, self.machine.num_results - count))
            self._send()

    def results(self, count: int) -> Results:
        playback = self.playback
        if playback.num_known < count:
            self.send_for(count)
            while playback.num_known < count:
                self._go_on("reaction_rounds")
            if self.stopwatch and self._latest and (awaited := self._latest.awaited) is not None:
                late = playback.num_played - playback.block_start - awaited - self._lookahead
                self.stopwatch.decided(max(late, 0), self._lookahead)
        return playback.results

    def has_results(self, count: int) -> bool:
        return self.playback.num_known >= count

    def has_results_by_now(self, count: int) -> bool:
        """Asks the device, without waiting for it."""
        self._receive(0, "reaction_rounds")
        return self.has_results(count)

    def forget_results(self, count: int) -> None:
        """The first `count` will not be asked for again."""
        for number in range(self._forgotten, count):
            del self.playback.results[number]
        self._forgotten = max(self._forgotten, count)

    def has_time_to_spare(self) -> bool:
        watch = self.stopwatch
        return watch is not None and self.playback.outstanding * watch.round_ns >= _SPARE_NS

    def prepare(self, leg: Leg) -> bool:
        """Builds all that a leg would need next. Returns whether there was anything to build."""
        if not leg.ending or (leg.latest and leg.latest[0] is self._pause):
            return False
        machine = Recording(self._placement, Tally())
        injector = Injector(machine, self._injection, Tally())
        for calls, method, ports in leg.scenes:
            machine.calls += calls
            injector.request(ports if method == "inject" else ())
        block = self.blocks.block(self._pause, (*machine.calls, *leg.calls, leg.ending))
        self.playback.prepare(block, self._latest.idle if self._latest else ())
        leg.latest = self._pause, block
        return True

    def wait(self, for_magic: bool) -> None:
        playback, reason = self.playback, "magic_wait_rounds" if for_magic else "reaction_rounds"
        known = playback.num_known
        self._send()
        self._spare_rounds = None
        if playback.num_known == known and not playback.outstanding:
            self._go_on(reason)
        while playback.outstanding:
            self._receive(playback.outstanding, reason)

    def is_ready(self, port: int) -> bool:
        return self._injector.is_ready(port)

    def finish_shot(self) -> None:
        if not (self._latest and self._latest.is_last):
            self.machine.calls.append((END,))
            self._send()
        while self.playback.outstanding:
            self._receive(self.playback.outstanding, "reaction_rounds")
        self.playback.finish_shot()
        self.tally["duration_ns"] += round(self.playback.idled_ns)
        if self.stopwatch:
            self.stopwatch.finish_shot(self.playback.num_played - self.playback.num_idled)

    def inject(self, ports: Sequence[int]) -> None:
        self._injector.request(ports)

    def await_injection(self, ports: Sequence[int]) -> None:
        self._injector.request(ports)
        for port in ports:
            while not self.is_ready(port):
                self.wait(for_magic=True)
            self._injector.take(port)

    def await_supply(self, ports: Sequence[int]) -> None:
        self._send()
        rounds = self._supply.rounds_to_wait(self._delivered, self.tally["rounds"])
        self._delivered += 1
        self.machine.idle(rounds)
        self.tally["magic_wait_rounds"] += rounds

    def add_errors(self, ports: Sequence[int]) -> None:
        """No Clifford frame ever covers a port."""
        for port in self._supply.spoiled(ports, self._random):
            register = frame_register(port, "Z")
            self.machine.update(register, (register, ONE))

    def _perform(self, method: str, ports: Sequence[int]) -> None:
        getattr(self, method)(ports)

    def _send(self) -> None:
        if calls := self.machine.calls:
            self._queue(self.blocks.block(self._pause, tuple(calls)))
            calls.clear()

    def _queue(self, block: Block) -> None:
        self.playback.send(block)
        if self.stopwatch and block.rounds:
            self.stopwatch.queued(block.rounds[-1])
        self._pause, self._latest, tally = block.after, block, self.tally
        for name, count in block.costs:
            tally[name] += count
        needed = None if block.awaited is None else block.awaited + self._lookahead
        self._spare_rounds = needed and len(block.rounds) - needed

    def _go_on(self, reason: str) -> None:
        """Takes in some more rounds. A device that does not idle by itself is told to."""
        playback = self.playback
        if not (playback.outstanding or (self._latest and self._latest.idle)):
            self.machine.idle(1)
            self.tally[reason] += 1
        self._send()  # An injection may have had to start again.
        needed = playback.outstanding - (self._spare_rounds or 0)
        if self.stopwatch and needed * self.stopwatch.round_ns >= _POLL_NS:
            needed //= 2  # So that little is left to do once the last bit is there.
        self._receive(max(1, needed), reason)

    def _receive(self, at_least: int, reason: str) -> None:
        playback, watch = self.playback, self.stopwatch
        stretches, bits = watch.poll(self.device, at_least) if watch else self.device.poll(at_least)
        idled = playback.num_idled
        playback.take_in(stretches, bits)
        if idled := playback.num_idled - idled:
            self.tally["rounds"] += idled
            self.tally[reason] += idled
        if self._is_injected:
            self._injector.retry()
