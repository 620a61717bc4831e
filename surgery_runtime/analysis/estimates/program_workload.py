"""A program's demand, counted in a dry run of the control loop."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from random import Random
from typing import Any

from schedulers import ScheduleOptions
from schedulers.computation.controller import Tally
from schedulers.computation.executor import Executor
from schedulers.computation.plan import plan_execution
from schedulers.layout.core import core_patches
from schedulers.logical.machine import Product
from schedulers.programs.program import Magic, Operation, ParallelSet, needing_core, walk
from schedulers.programs.reading import DEFAULT_PRECISION, as_program
from surgery_runtime.analysis.estimates.footprint import CoreShape
from surgery_runtime.analysis.estimates.workload import MAX_PARALLEL, Demand, require_within


class ProgramWorkload:
    """From a `QuantumCircuit`, a `stim.Circuit`, or text in OpenQASM or Stim's language.

    Results are seeded coin flips, so an adaptive program is counted along one typical path.
    `parallel` replaces the mean size of the program's own parallelizable sets.
    """

    def __init__(
        self, program: Any, parallel: int | None = None, precision: float = DEFAULT_PRECISION
    ) -> None:
        require_within("parallel", parallel, 1, MAX_PARALLEL)
        self._program = as_program(program, precision)
        self._parallel = parallel
        self._demands: dict[int, Demand] = {}
        self.logical_qubits = self._program.num_qubits
        operations = walk(self._program.operations)
        self.least_core = max((len(needing_core(item)) for item in operations), default=1)

    def demand(self, core: CoreShape) -> Demand:
        in_core = min(self.logical_qubits, core_patches(core))
        if in_core not in self._demands:
            self._demands[in_core] = self._count(core)
        return self._demands[in_core]

    def _count(self, core: CoreShape) -> Demand:
        plan = plan_execution(self._program, ScheduleOptions(core=core))
        tally = Tally()
        run = _DryRun(plan.floorplan.ancilla, tally)
        Executor(plan, run, tally).run()
        own_merges = run.own_merges()
        measurements = round(sum(own_merges))
        set_size = min(_mean_set_size(plan.program.operations), measurements)
        return Demand(
            measurements=measurements,
            merges=len(own_merges),
            swaps=tally["cache_swaps"],
            swap_merges=tally["cache_swap_merges"],
            magic_states=tally["t_gates"] + tally["toffoli_gates"],
            idle_rounds=run.idle_rounds,
            parallel=self._parallel or max(1, set_size),
            floorplan=plan.floorplan._replace(has_y=plan.floorplan.y_patch in run.merged_patches),
        )


def _mean_set_size(operations: Iterable[Operation]) -> int:
    """Measurements of one qubit are left out: unless the frame spreads them, they take no merge."""
    sizes = [
        sum(
            len(paulis)
            for of, paulis in item.members
            if isinstance(of, Magic) or paulis[0].weight > 1
        )
        for item in walk(operations)
        if isinstance(item, ParallelSet)
    ]
    return sum(sizes) // max(1, sum(map(bool, sizes)))


class _DryRun:
    """A `Controller` and its `Machine`, which only count."""

    def __init__(self, ancilla: int, tally: Tally) -> None:
        self.machine = self
        self.merges = 0
        self.idle_rounds = 0
        self.merged_patches: set[int] = set()
        self._ancilla = ancilla
        self._tally = tally
        self._shares: list[float] = []
        self._results: list[bool] = []
        self._random = Random(0)

    def own_merges(self) -> list[float]:
        """For each merge outside swaps, its share of a measurement."""
        # The executor tallies a swap as it ends, when its merges are the latest.
        del self._shares[self.merges - self._tally["cache_swap_merges"] :]
        return self._shares

    def merge(self, product: Product, into: int, rounds: int | None = None) -> None:
        self.own_merges().append(0.5 if self._ancilla in product else 1)
        self.merges += 1
        self.merged_patches.update(product)

    def idle(self, rounds: int) -> None:
        self.idle_rounds += rounds

    def results(self, count: int) -> Sequence[bool]:
        self._results += (self._random.random() < 0.5 for _ in range(count - len(self._results)))
        return self._results

    def can_merge(self, product: Product) -> bool:
        return True

    def new_register(self) -> int:
        return 0

    def _costs_nothing(self, *_: object, **__: object) -> None:
        """Preparations and readouts share the round between two merges."""

    prepare = read_out = update = deliver = _costs_nothing
