"""Everything that is built once for a source: its layers, and the updates between them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import stim

from hardware_models.errors import InputError
from schedulers.schedule.registers import ONE, RESULT, Update
from schedulers.schedule.schedule import Schedule
from schedulers.schedule.step import Run
from surgery_runtime.decoding.bank import Assignment, Segment, assignment_of
from surgery_runtime.decoding.graph.from_circuit import LayeredGraph, layers_from_circuit
from surgery_runtime.decoding.graph.from_steps import LayerSequence, StepLayers
from surgery_runtime.decoding.graph.lookahead import lookahead_for_options


@dataclass(frozen=True)
class Plan:
    graph: LayeredGraph
    segments: tuple[Segment, ...]
    """The updates before any round and after each checkpoint, then none for the engine's tail."""
    num_registers: int
    num_results: int
    initial: int = 0
    """The registers as a shot starts."""
    patch_names: tuple[str, ...] = ()

    @cached_property
    def num_measurements(self) -> int:
        return sum(run.repeat * run.layer.num_measurements for run in self.graph.runs)

    @cached_property
    def num_detectors(self) -> int:
        return sum(run.repeat * len(run.layer.detectors) for run in self.graph.runs)


def plan_for(source: Schedule | stim.Circuit, correlated: bool, data_frames: bool) -> Plan:
    if isinstance(source, Schedule):
        if not data_frames:
            return _plan_for_schedule(source, source.sequence, source.num_registers, correlated)
        from surgery_runtime.decoding.data_frames import with_data_frames

        return _plan_for_schedule(source, *with_data_frames(source), correlated)
    if not isinstance(source, stim.Circuit):
        raise InputError(f"expected a Schedule or a stim.Circuit, not {type(source).__name__}")
    if data_frames:
        raise InputError("frames per data qubit need a schedule; a circuit names no patches")
    return plan_for_observables(layers_from_circuit(source, correlated))


def plan_for_observables(graph: LayeredGraph) -> Plan:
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
    return Plan(graph._replace(runs=runs), segments, graph.num_registers, graph.num_registers)


def _plan_for_schedule(
    schedule: Schedule,
    sequence: Iterable[Run | Update | Assignment],
    num_registers: int,
    correlated: bool,
) -> Plan:
    layers = StepLayers(schedule.hardware, correlated)
    rounds = LayerSequence(layers)
    segments: list[list[Assignment]] = [[]]
    constants: list[Assignment] = []
    num_results, flow_registers, after_run = 0, 1, False
    for item in sequence:
        if isinstance(item, Run):
            rounds.add(item)
            flow_registers = max([flow_registers, *(flow.register + 1 for flow in item.step.flows)])
            after_run = after_run or item.repeat > 0
            continue
        assignment = assignment_of(item) if isinstance(item, Update) else item
        if assignment.target == RESULT:
            assignment = replace(assignment, result=num_results)
            num_results += 1
        elif after_run and not assignment.mask & ~(1 << ONE):
            # XORing a constant commutes with the rounds, so it can wait for a later checkpoint.
            constants.append(assignment)
            continue
        if after_run:
            rounds.mark_checkpoint()
            segments.append(constants)
            constants, after_run = [], False
        segments[-1].append(assignment)
    if after_run:
        rounds.mark_checkpoint()
        segments.append(constants)
    rounds.close()
    lookahead = lookahead_for_options(schedule.options, layers.reach)
    return Plan(
        LayeredGraph(tuple(rounds.take()), flow_registers, lookahead),
        (*segments, ()),
        max(num_registers, flow_registers),
        num_results,
        initial=1 << ONE,
        patch_names=tuple(patch.name for patch in schedule.patches),
    )
