"""The sequencers' limits. Qblox's dummy cluster takes programs that break them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from hardware_models import InputError
from hardware_models.pulses import Readout
from surgery_runtime.vendors.loops import Block, Loop, rounds_in
from surgery_runtime.vendors.pulse_plan import Clock, Line, PulsePlan

CLOCK = Clock("a Qblox sequencer", tick_ns=1, shortest_ns=4)
MAX_INSTRUCTIONS = 16_384
MAX_READOUT_INSTRUCTIONS = 12_288
MAX_WAVEFORM_SAMPLES = 16_384
MAX_BINS_IN_A_MODULE = 3_000_000
MIN_ACQUISITION_SPACING_NS = 300
_INTEGRATION_STEP_NS = 4


def check_plan(plan: PulsePlan, shots: int, shot_delay_ns: int) -> None:
    """What can be known without the compiler, which is slow on a program that is too large."""
    written = Counter(rounds_in(plan.blocks, most_turns=1))
    bins: Counter[tuple[int, int]] = Counter()
    for line in plan.lines:
        events = [
            (event, times)
            for round_, times in written.items()
            for event in plan.rounds[round_].events.get(line, ())
        ]
        # A pulse takes at least a gain and a play, and a change of phase one instruction.
        fewest = sum(
            n * (2 * bool(event.pulse) + bool(event.phase_step_deg)) for event, n in events
        )
        who = f"the {line.kind} sequencer of {line.owner}"
        _check_instructions(who, fewest, reads=line.kind == "readout")
        _check_samples(who, max((e.pulse.length_ns for e, _ in events if e.pulse), default=0))
        if isinstance(line.tone, Readout):
            _check_window(line, line.tone)
            bins[line.output[:2]] += shots * count_events(plan, plan.blocks, line)
    for (chassis, slot), needed in bins.items():
        if needed > MAX_BINS_IN_A_MODULE:
            raise InputError(
                f"cluster{chassis}.module{slot} would hold {needed:,} acquisitions, and has bins "
                f"for {MAX_BINS_IN_A_MODULE:,}: take fewer shots or rounds"
            )
    _check_spacing(plan, shots, shot_delay_ns)


def check_sequence(sequencer: str, sequence: Mapping[str, Any]) -> None:
    """The compiled program and waveforms of the sequencer at this path."""
    statements = (text.partition("#")[0].split(":")[-1] for text in sequence["program"].split("\n"))
    length = sum(bool(statement.strip()) for statement in statements)
    _check_instructions(sequencer, length, reads=bool(sequence.get("acquisitions")))
    _check_samples(sequencer, sum(len(wave["data"]) for wave in sequence["waveforms"].values()))


def count_events(plan: PulsePlan, blocks: Sequence[Block], line: Line) -> int:
    """How many events the line plays in `blocks`, with every turn of every loop."""
    return sum(
        block.times * count_events(plan, block.body, line)
        if isinstance(block, Loop)
        else len(plan.rounds[block].events.get(line, ()))
        for block in blocks
    )


def _check_instructions(sequencer: str, count: int, reads: bool) -> None:
    if count > (most := MAX_READOUT_INSTRUCTIONS if reads else MAX_INSTRUCTIONS):
        raise InputError(
            f"{sequencer} needs at least {count:,} instructions, and holds {most:,}: only rounds "
            "that repeat become loops, so shorten the program"
        )


def _check_samples(sequencer: str, count: int) -> None:
    if count > MAX_WAVEFORM_SAMPLES:
        raise InputError(
            f"{sequencer} needs {count:,} waveform samples, and holds {MAX_WAVEFORM_SAMPLES:,}: "
            "shorten its pulses"
        )


def _check_window(line: Line, readout: Readout) -> None:
    if readout.delay_ns < CLOCK.shortest_ns or readout.integration_ns % _INTEGRATION_STEP_NS:
        raise InputError(
            f"the readout of {line.owner} needs a delay_ns of at least {CLOCK.shortest_ns}, and an "
            f"integration_ns that is a multiple of {_INTEGRATION_STEP_NS}"
        )


def _check_spacing(plan: PulsePlan, shots: int, shot_delay_ns: int) -> None:
    """Two turns of each loop, and two shots, show the shortest gaps that there are."""
    latest: dict[Line, int] = {}
    now = 0
    for _ in range(min(shots, 2)):
        for duration, events in map(plan.rounds.__getitem__, rounds_in(plan.blocks, most_turns=2)):
            for line in (line for line in events if line.kind == "readout"):
                for start in (now + event.start_ns for event in events[line]):
                    if line in latest and start - latest[line] < MIN_ACQUISITION_SPACING_NS:
                        raise InputError(
                            f"{line.owner} is measured twice within {start - latest[line]} ns, and "
                            f"a sequencer needs {MIN_ACQUISITION_SPACING_NS} ns between "
                            "acquisitions: lengthen measure_ns and schedule again"
                        )
                    latest[line] = start
            now += duration
        now += shot_delay_ns
