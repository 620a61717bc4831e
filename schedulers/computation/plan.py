"""Everything about a program that is settled before its first shot."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from hardware_models.errors import InputError
from schedulers.computation.cache import Lookahead
from schedulers.computation.floorplan import Floorplan, core_capacity
from schedulers.computation.grouping import Grouping
from schedulers.options import ScheduleOptions
from schedulers.programs.program import (
    Feedback,
    Magic,
    Operation,
    ParallelSet,
    Program,
    needing_core,
    walk,
)
from schedulers.programs.stim_text import MAX_QUBITS
from schedulers.tels.policy import TelsPolicy

_MOST_UNENCODED = 32
"""Measurements between two waits for the decoder, when no code sets the size."""


@dataclass(frozen=True)
class ExecutionPlan:
    program: Program
    """With its magic gates and measurements in parallelizable sets."""
    floorplan: Floorplan
    tels: TelsPolicy | None

    @cached_property
    def lookahead(self) -> Lookahead:
        return Lookahead(self.program)

    @cached_property
    def fed_back_bits(self) -> frozenset[int]:
        operations = walk(self.program.operations)
        return frozenset(item.bit for item in operations if isinstance(item, Feedback))

    def without_y(self) -> ExecutionPlan:
        return replace(self, floorplan=self.floorplan._replace(has_y=False))


def plan_execution(
    program: Program,
    options: ScheduleOptions,
    tels: TelsPolicy | None = None,
    max_ports: int = MAX_QUBITS,
) -> ExecutionPlan:
    """Qubits beyond `options.core` start in the cache. Sets shrink to need only `max_ports`."""
    num_qubits = program.num_qubits
    if not 1 <= num_qubits <= MAX_QUBITS:
        raise InputError(f"the program has {num_qubits} qubits; the limits are 1 and {MAX_QUBITS}")
    num_core = core_capacity(options, num_qubits)
    num_cache = num_qubits - num_core + (num_core < num_qubits)
    if num_cache:
        widest = max((len(needing_core(item)) for item in walk(program.operations)), default=0)
        if widest > num_core:
            raise InputError(
                f"one operation needs {widest} qubits in the core, which holds {num_core}; "
                "only X terms of a product can stay in the cache"
            )
    size = _MOST_UNENCODED if tels is None else tels.max_paulis
    while True:
        grouping = Grouping(num_qubits, size, num_core, reorder=bool(tels) and not num_cache)
        operations = grouping.group(program.operations)
        num_ports = max((_ports(item, bool(tels)) for item in walk(operations)), default=0)
        if num_ports <= max_ports or size <= max_ports or tels is None:
            grouped = replace(program, operations=operations)
            return ExecutionPlan(grouped, Floorplan(num_core, num_cache, num_ports), tels)
        size = max_ports


def _ports(operation: Operation, all_at_once: bool) -> int:
    """An encoded set holds all its magic states until the end; otherwise ports are reused."""
    if not isinstance(operation, ParallelSet):
        return 0
    widths = [len(paulis) for source, paulis in operation.members if isinstance(source, Magic)]
    return sum(widths) if all_at_once else max(widths, default=0)
