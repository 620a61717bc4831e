"""A pulse plan as a schedule of qblox-scheduler."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import qblox_scheduler as qblox
from qblox_scheduler.schedules.schedule import TimeableSchedule

from hardware_models.pulses import Readout
from surgery_runtime.vendors.loops import Block, Loop
from surgery_runtime.vendors.pulse_plan import Event, Line, PulsePlan, TimedRound
from surgery_runtime.vendors.qblox.config import clock_of, port_of
from surgery_runtime.vendors.qblox.limits import CLOCK, count_events
from surgery_runtime.vendors.qblox.results import COORDINATE

_NS = 1e-9


def timeline(plan: PulsePlan, shots: int, shot_delay_ns: int) -> TimeableSchedule:
    """Each acquisition has its qubit as its label, and its number on that qubit as a coordinate."""
    builder = _Builder(plan, shots)
    builder.add(plan.blocks, {line: 0 for line in plan.lines if line.kind == "readout"})
    builder.schedule.add(qblox.IdlePulse(max(shot_delay_ns, CLOCK.shortest_ns) * _NS))
    return builder.schedule


class _Builder:
    def __init__(self, plan: PulsePlan, shots: int) -> None:
        self._plan = plan
        self._waveforms: dict[tuple[Line, str, float], Any] = {}
        self.schedule = TimeableSchedule("surgery", repetitions=shots)
        for line in plan.lines:
            if line.tone is not None:
                self.schedule.add_resource(
                    qblox.ClockResource(clock_of(line), line.tone.frequency_hz)
                )

    def add(self, blocks: Sequence[Block], first: Mapping[Line, Any]) -> None:
        """`first` numbers each readout's next acquisition: in a loop, by an expression.

        Acquisitions are averaged unless their coordinates differ and hold every loop's variable.
        """
        done = dict.fromkeys(first, 0)
        for block in blocks:
            numbers = {line: first[line] + done[line] for line in first}
            if isinstance(block, Loop):
                with self.schedule.loop(
                    qblox.arange(0, block.times, 1, qblox.DType.NUMBER)
                ) as turn:
                    for line in numbers:
                        numbers[line] += turn * count_events(self._plan, block.body, line)
                    self.add(block.body, numbers)
            else:
                self.schedule.add(self._round(self._plan.rounds[block], numbers))
            for line in done:
                done[line] += count_events(self._plan, [block], line)

    def _round(self, timed: TimedRound, numbers: Mapping[Line, Any]) -> TimeableSchedule:
        round_ = TimeableSchedule("round")
        span = round_.add(qblox.IdlePulse(timed.duration_ns * _NS))

        def add(operation: Any, start_ns: int) -> None:
            round_.add(operation, ref_op=span, ref_pt="start", rel_time=start_ns * _NS)

        for line, events in timed.events.items():
            for row, event in enumerate(events):
                if event.phase_step_deg:
                    add(qblox.ShiftClockPhase(event.phase_step_deg, clock_of(line)), event.start_ns)
                if event.pulse:
                    add(self._waveform(line, event), event.start_ns)
                if isinstance(line.tone, Readout):
                    acquisition = _acquisition(line, line.tone, numbers[line] + row)
                    add(acquisition, event.start_ns + line.tone.delay_ns)
            if not any(event.pulse for event in events):
                # The compiler leaves a loop out on a port that plays nothing in it, and would
                # then shift the phase once instead of on every turn.
                silence = qblox.SquarePulse(
                    0, CLOCK.shortest_ns * _NS, port_of(line), clock_of(line)
                )
                add(silence, events[0].start_ns)
        return round_

    def _waveform(self, line: Line, event: Event) -> Any:
        """The axis is in the samples, because a pulse's `phase` undoes every earlier shift."""
        key = line, event.pulse_name, event.axis_deg
        if key not in self._waveforms:
            samples: list[Any] = event.samples()
            if not any(sample.imag for sample in samples):
                samples = [sample.real for sample in samples]
            # The last point only marks the end, and a flat pulse needs no point between.
            times = [0, len(samples)] if len(set(samples)) == 1 else range(len(samples) + 1)
            self._waveforms[key] = qblox.NumericalPulse(
                [samples[min(time, len(samples) - 1)] for time in times],
                [time * _NS for time in times],
                port_of(line),
                clock_of(line),
            )
        return self._waveforms[key]


def _acquisition(line: Line, readout: Readout, number: Any) -> Any:
    return qblox.ThresholdedIQIntegration(
        port_of(line),
        clock_of(line),
        readout.integration_ns * _NS,
        acq_label=line.name,
        coords={COORDINATE: number},
        average_segment_repetitions=False,
        acq_rotation=readout.rotation_deg % 360,
        acq_threshold=readout.threshold,
    )
