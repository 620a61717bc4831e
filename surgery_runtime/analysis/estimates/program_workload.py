"""A program's demand, counted in a dry run of the control loop."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from random import Random
from typing import Any

from schedulers import ScheduleOptions
from schedulers.computation.controller import Immediate, Tally
from schedulers.computation.executor import Executor
from schedulers.computation.floorplan import Floorplan
from schedulers.computation.magic import T_GATES_A_CCZ
from schedulers.computation.plan import plan_execution
from schedulers.layout.core import core_patches
from schedulers.logical.machine import Product
from schedulers.logical.processor import Processor
from schedulers.programs.program import Magic, Operation, ParallelSet, needing_core, walk
from schedulers.programs.reading import DEFAULT_PRECISION, as_program
from surgery_runtime.analysis.estimates.footprint import CoreShape
from surgery_runtime.analysis.estimates.routed_rounds import Call, Sizes, routed_rounds
from surgery_runtime.analysis.estimates.workload import MAX_PARALLEL, Demand, require_within


class ProgramWorkload:
    """An algorithm known by its program, for `estimate`.

    Results are seeded coin flips, so an adaptive program is counted along one typical path.

    Args:
        program: A `QuantumCircuit`, a `stim.Circuit`, or text in OpenQASM or Stim's language.
        parallel: Replaces the mean size of the program's own parallelizable sets.
        precision: The operator-norm error allowed to each Z rotation that is approximated.
        serial: Counts rounds one merge at a time, by the paper's formula, and not with the
            scheduler's router.
        on_progress: Is told the share of the program that has been counted.
    """

    def __init__(
        self,
        program: Any,
        parallel: int | None = None,
        precision: float = DEFAULT_PRECISION,
        *,
        serial: bool = False,
        on_progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        require_within("parallel", parallel, 1, MAX_PARALLEL)
        self._program = as_program(program, precision)
        self._parallel, self._serial, self._on_progress = parallel, serial, on_progress
        self._size = sum(1 for _ in walk(self._program.operations))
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
        run = _DryRun(
            plan.floorplan.num_patches - 1,
            tally,
            lambda: self._on_progress(min(1, len(executor.history) / self._size)),
        )
        executor = Executor(plan, run, tally)
        executor.processor.keeps_pauli_frame = False
        executor.run()
        self._on_progress(1)
        floorplan = plan.floorplan._replace(has_y=plan.floorplan.y_patch in run.merged_patches)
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
            floorplan=floorplan,
            routed_rounds=None if self._serial else lru_cache(partial(run.rounds, floorplan)),
            t_states=tally["t_gates"] + T_GATES_A_CCZ * tally["toffoli_gates"],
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


class _DryRun(Immediate):
    """A `Controller` and its `Machine`, which only count."""

    def __init__(self, ancilla: int, tally: Tally, on_merge: Callable[[], None]) -> None:
        self.machine = self
        self._on_merge = on_merge
        self._calls: list[Call] = []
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

    def rounds(self, floorplan: Floorplan, core: CoreShape, dx: int, dz: int, dm: int) -> int:
        """Those of what it was asked to do. Without |Y>, the ancilla has that patch's number."""
        calls, old, new = self._calls, self._ancilla, floorplan.num_patches - 1
        if not floorplan.has_y:
            calls = [_renumbered(call, old, new) for call in calls]
        has_room = floorplan.num_patches <= core_patches(core) + 1
        if has_room and old not in self.merged_patches:
            floorplan = floorplan._replace(has_ancilla=False)
        return routed_rounds(calls, floorplan, Sizes(dx, dz, dm, core))

    def merge(
        self, product: Product, into: int, rounds: int | None = None, fresh: int | None = None
    ) -> None:
        self.own_merges().append(0.5 if self._ancilla in product else 1)
        self.merges += 1
        self.merged_patches.update(product)
        self._calls.append(("merge", tuple(sorted(product.items())), fresh))
        if not self.merges % 64:
            self._on_merge()

    def prepare(self, patch: int, basis: str) -> None:
        self._calls += [("prepare", patch, basis)] * (basis != "Y")

    def read_out(self, patch: int, basis: str, into: int) -> None:
        self._calls.append(("read_out", patch, basis))

    def grow(self, source: int, target: int) -> None:
        raise NotImplementedError("factories are counted by their model, not run")

    def deliver(self, processor: Processor, ports: Sequence[int]) -> None:
        self._calls += (("deliver", port) for port in ports)

    def idle(self, rounds: int, holding: Iterable[int] = ()) -> None:
        self.idle_rounds += rounds
        self._calls.append(("idle", rounds, holding))

    def results(self, count: int) -> Sequence[bool]:
        if count > len(self._results):
            self._calls.append(("wait",))
        self._results += (self._random.random() < 0.5 for _ in range(count - len(self._results)))
        return self._results

    def can_merge(self, product: Product) -> bool:
        return True

    def new_register(self) -> int:
        return 0

    def update(self, target: int, sources: tuple[int, ...]) -> None:
        """Registers cost no round."""


def _renumbered(call: Call, old: int, new: int) -> Call:
    """With another number for the last patch, which only merges and readouts name."""
    name, *arguments = call
    if name == "merge" and arguments[0][-1][0] == old:
        return name, (*arguments[0][:-1], (new, "X")), arguments[1] and new
    return (name, new, *arguments[1:]) if name == "read_out" and arguments[0] == old else call
