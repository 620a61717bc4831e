"""Computations whose merges do not depend on any result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import stim

from hardware_models import Hardware, Noise
from schedulers.builder import ScheduleBuilder
from schedulers.computation.controller import Tally
from schedulers.computation.executor import Executor
from schedulers.computation.plan import ExecutionPlan, plan_execution
from schedulers.logical.machine import Machine
from schedulers.logical.processor import Processor
from schedulers.logical.survey import Recorder
from schedulers.options import ScheduleOptions
from schedulers.programs.from_stim import from_stim
from schedulers.programs.program import Branch, While, walk
from schedulers.schedule.schedule import Schedule


def schedule_with_cache(
    program: stim.Circuit, hardware: Hardware | None, options: ScheduleOptions, noise: Noise | None
) -> Schedule:
    """For a checked program that `options.core` cannot hold. Swaps need no decoded result."""
    plan = drop_unused_y(plan_execution(from_stim(program), options))
    builder = ScheduleBuilder(plan.floorplan.place(hardware, options))
    Executor(plan, _OpenLoop(builder), Tally()).run()
    return builder.schedule(str(program), plan.floorplan.names, noise)


def drop_unused_y(plan: ExecutionPlan) -> ExecutionPlan:
    """Leaves out the |Y> patch, with its preparation and its noise, if a dry run never uses it.

    The dry run never remeasures. That hides nothing: products of commuting Paulis with an even
    number of Ys each have an even number too.
    """
    operations = walk(plan.program.operations)
    if plan.floorplan.num_ports or any(isinstance(item, Branch | While) for item in operations):
        return plan
    recorder = Recorder(seams_anywhere=True)
    Executor(plan, _OpenLoop(recorder), Tally()).run()
    used = {patch for terms in recorder.products for patch, _ in terms}
    return plan if plan.floorplan.y_patch in used else plan.without_y()


@dataclass
class _OpenLoop:
    """A controller with no device behind it, for which every result reads 0."""

    machine: Machine
    merges: int = 0
    zeros: list[bool] = field(default_factory=list)

    def results(self, count: int) -> Sequence[bool]:
        self.zeros += [False] * (count - len(self.zeros))
        return self.zeros

    def deliver(self, processor: Processor, ports: Sequence[int]) -> None:
        raise ValueError("magic gates need a closed loop")
