"""Everything that is built once for a source: its layers, and the updates between them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import TypeAlias

import stim

from hardware_models.errors import InputError
from schedulers.schedule.registers import ONE, RESULT, Update
from schedulers.schedule.schedule import Schedule
from schedulers.schedule.step import Run
from surgery_runtime.decoding.bank import Assignment, Code, Segment, assignment_of
from surgery_runtime.decoding.graph.from_circuit import LayeredGraph, layers_from_circuit
from surgery_runtime.decoding.graph.from_model import layers_from_model
from surgery_runtime.decoding.graph.from_steps import StepLayers
from surgery_runtime.decoding.graph.lookahead import checked_lookahead, lookahead_for_schedule
from surgery_runtime.decoding.sequencer import Sequencer
from surgery_runtime.decoding.single_faults import tried_on_single_faults

Source: TypeAlias = Schedule | stim.Circuit | stim.DetectorErrorModel


@dataclass(frozen=True)
class Blueprint:
    graph: LayeredGraph
    segments: tuple[Segment, ...]
    """The updates before any round and after each checkpoint, then none for the engine's tail."""
    num_registers: int
    num_results: int
    initial: int = 0
    """The registers as a shot starts."""
    patch_names: tuple[str, ...] = ()

    @cached_property
    def code(self) -> Code:
        return Code.of(self.segments)

    @cached_property
    def num_measurements(self) -> int:
        return sum(run.repeat * run.layer.num_measurements for run in self.graph.runs)

    @cached_property
    def num_detectors(self) -> int:
        return sum(run.repeat * len(run.layer.detectors) for run in self.graph.runs)


def blueprint_for(
    source: Source,
    correlated: bool = False,
    *,
    data_frames: bool = False,
    lookahead: int | None = None,
    reference: bool = False,
) -> Blueprint:
    """The arguments are `StreamDecoder`'s. Warns if single faults defeat matching."""
    lookahead = None if lookahead is None else checked_lookahead(lookahead)
    if isinstance(source, Schedule):
        if not data_frames:
            return _for_schedule(
                source, source.sequence, source.num_registers, correlated, lookahead
            )
        if source.kept:
            raise InputError(
                "frames on data qubits are not defined for patches that run through defects or on "
                "a hex lattice, whose rounds end in no one code; each patch's frame is"
            )
        from surgery_runtime.decoding.data_frames import with_data_frames

        return _for_schedule(source, *with_data_frames(source), correlated, lookahead)
    if not isinstance(source, stim.Circuit | stim.DetectorErrorModel):
        raise InputError(
            "expected a Schedule, a stim.Circuit or a stim.DetectorErrorModel, "
            f"not {type(source).__name__}"
        )
    if data_frames:
        raise InputError("frames per data qubit need a schedule; nothing else names patches")
    layers_from = layers_from_circuit if isinstance(source, stim.Circuit) else layers_from_model
    graph = layers_from(source, correlated, lookahead)
    return _for_observables(tried_on_single_faults(graph, correlated, reference))


def _for_observables(graph: LayeredGraph) -> Blueprint:
    """Gives each register as a result, after the last run that can change it."""
    touched = {
        layer: {*layer.output_registers.tolist(), *layer.effects[:, 2].tolist()}
        for layer in {run.layer for run in graph.runs}
    }
    last_use = {run.layer: number for number, run in enumerate(graph.runs)}
    final_after = dict.fromkeys(range(graph.num_registers), 0)
    for layer, number in sorted(last_use.items(), key=lambda item: item[1]):
        final_after.update(dict.fromkeys(touched[layer], number))
    results: dict[int, list[Assignment]] = defaultdict(list, {len(graph.runs) - 1: []})
    for k, number in final_after.items():
        results[number].append(replace(assignment_of(Update(RESULT, (k,))), result=k))
    runs = tuple(run._replace(checkpoint=n in results) for n, run in enumerate(graph.runs))
    segments = ((), *(results[number] for number in sorted(results)), ())
    return Blueprint(graph._replace(runs=runs), segments, graph.num_registers, graph.num_registers)


def _for_schedule(
    schedule: Schedule,
    sequence: Sequence[Run | Update | Assignment],
    num_registers: int,
    correlated: bool,
    lookahead: int | None,
) -> Blueprint:
    layers = StepLayers(schedule.hardware, correlated, schedule.span)
    sequencer = Sequencer(layers, only_results=True)
    results = count()
    for item in sequence:
        if not isinstance(item, Run) and item.target == RESULT:
            item = replace(
                assignment_of(item) if isinstance(item, Update) else item, result=next(results)
            )
        sequencer.add(item)
    sequencer.close()
    runs, segments = sequencer.take()
    steps = {item.step for item in sequence if isinstance(item, Run)}
    flow_registers = 1 + max((step.highest_register for step in steps), default=0)
    least = lookahead
    if lookahead is None:
        least, lookahead = lookahead_for_schedule(
            schedule.hardware, schedule.options, layers.reach, lambda: schedule.qubits
        )
    return Blueprint(
        LayeredGraph(runs, flow_registers, lookahead, least_lookahead=least),
        tuple(segments),
        max(num_registers, flow_registers),
        next(results),
        initial=1 << ONE,
        patch_names=tuple(patch.name for patch in schedule.patches),
    )
