"""Judges a shot with real magic states by replaying its program, without noise or patches."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from schedulers.computation.controller import Reading
from schedulers.computation.executor import Event
from schedulers.programs.program import Clifford, Feedback, Magic, Member, Reset
from surgery_runtime.control.near_clifford import (
    Simulator,
    gate_named,
    gate_of,
    turn,
    turns_of,
    unsigned,
)
from surgery_runtime.control.referee import Verdict

_CERTAIN = 1 - 1e-11
_MOST_TERMS = 1 << 17
"""Up to this many amplitudes, the next gate is sure to fit in the simulator."""


def judge_exactly(
    history: Iterable[Event], num_qubits: int, values: Callable[[Sequence[Reading]], list[bool]]
) -> Verdict:
    """A shot is wrong if the real program could not have given its results."""
    simulator, checked = Simulator(num_qubits, 0), 0
    for what, readings in history:
        if simulator.rank > _MOST_TERMS:
            return Verdict(checked, False, is_whole=False)
        outcomes = values(readings)
        match what:
            case Clifford(gate, qubits):
                (gate_named(gate) if isinstance(gate, str) else gate_of(gate))(simulator, *qubits)
            case Feedback(pauli, qubit, _) if outcomes[0]:
                gate_named(pauli)(simulator, qubit)
            case Reset(basis, qubit):
                _reset(simulator, basis, qubit)
            case Member(Magic(kind, _), paulis):
                for axis, is_inverse in turns_of(paulis):
                    turn(simulator, axis, is_inverse ^ (kind == "T_DAG"))
            case Member(_, (pauli,)):
                product, value = unsigned(pauli, simulator), outcomes[0] ^ (pauli.sign == -1)
                agreement = simulator.peek_observable_expectation(product) * (-1) ** value
                checked += abs(agreement) > _CERTAIN
                if agreement < -_CERTAIN:
                    return Verdict(checked, True)
                simulator.postselect_observable(product, value)
    return Verdict(checked, False)


def _reset(simulator: Simulator, basis: str, qubit: int) -> None:
    peeks = simulator.peek_x, simulator.peek_y, simulator.peek_z
    if sum(peek(qubit) ** 2 for peek in peeks) < _CERTAIN:
        # Nobody learns the state of an entangled qubit that is reset, so it is kept, out of reach.
        simulator.swap(qubit, simulator.num_qubits)
    getattr(simulator, f"reset_{basis.lower()}")(qubit)
