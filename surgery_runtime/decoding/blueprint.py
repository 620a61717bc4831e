"""Everything that is built once for a source: its layers, and the updates between them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import count
from typing import TypeAlias

import stim

from hardware_models.errors import InputError
from hardware_models.files.reading import FilePath
from schedulers.schedule.noise import Factors
from schedulers.schedule.registers import ONE, RESULT, Update
from schedulers.schedule.schedule import Schedule
from schedulers.schedule.step import Run
from surgery_runtime.decoding.bank import Assignment, Code, Segment, assignment_of
from surgery_runtime.decoding.graph.from_circuit import LayeredGraph, layers_from_circuit
from surgery_runtime.decoding.graph.from_model import layers_from_model
from surgery_runtime.decoding.graph.from_steps import StepLayers
from surgery_runtime.decoding.graph.hint_sources import (
    HintRuns,
    hints_of_circuit,
    hints_of_schedule,
    no_hints,
)
from surgery_runtime.decoding.graph.lookahead import checked_lookahead, lookahead_for_schedule
from surgery_runtime.decoding.graph.probes import Probes, closed_parities
from surgery_runtime.decoding.noisy_parts import rescaled
from surgery_runtime.decoding.priors import Priors, factors_for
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
    hint_layers: Callable[[], HintRuns] = no_hints
    """Worked out on the first call."""
    observables: Callable[[], Sequence[Sequence[int]]] = tuple
    """The sets of results whose XOR is deterministic, if not all results are."""

    @cached_property
    def probes(self) -> Probes:
        segments = [[(a.target, a.sources, a.result) for a in each] for each in self.segments]
        parities = closed_parities(self.num_results, self.observables())
        return Probes.of(segments, parities, self.num_registers)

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
    thorough: bool = False,
    priors: Priors | FilePath | None = None,
    data_frames: bool = False,
    lookahead: int | None = None,
    reference: bool = False,
) -> Blueprint:
    """The arguments are `StreamDecoder`'s. Warns if single faults defeat matching."""
    lookahead = None if lookahead is None else checked_lookahead(lookahead)
    if not isinstance(source, Source):
        raise InputError(
            "expected a Schedule, a stim.Circuit or a stim.DetectorErrorModel, "
            f"not {type(source).__name__}"
        )
    correlated = correlated or thorough
    factors = None if priors is None else factors_for(priors, source)
    if isinstance(source, Schedule):
        build = partial(_for_schedule, correlated=correlated, lookahead=lookahead, factors=factors)
        if not data_frames:
            return build(source, source.sequence, source.num_registers)
        if source.kept:
            raise InputError(
                "frames on data qubits are not defined for patches that run through defects or on "
                "a hex lattice, whose rounds end in no one code; each patch's frame is"
            )
        from surgery_runtime.decoding.data_frames import with_data_frames

        return build(source, *with_data_frames(source))
    if data_frames:
        raise InputError("frames per data qubit need a schedule; nothing else names patches")
    layers_from = layers_from_circuit if isinstance(source, stim.Circuit) else layers_from_model
    graph = layers_from(rescaled(source, factors) if factors else source, correlated, lookahead)
    hints: Callable[[], HintRuns] = no_hints
    if graph.excerpt and (circuit := graph.excerpt.circuit) is not None:
        hints = cache(partial(hints_of_circuit, circuit, graph.excerpt_layers, graph.excerpt.loops))
    graph = tried_on_single_faults(graph, correlated, reference, thorough)
    return replace(_for_observables(graph), hint_layers=hints)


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
    factors: Factors | None,
) -> Blueprint:
    layers = StepLayers(schedule.hardware, correlated, schedule.span, factors)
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
        hint_layers=cache(partial(hints_of_schedule, runs, schedule.hardware, factors)),
        observables=lambda: [observable.results for observable in schedule.observables],
    )
