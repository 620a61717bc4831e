"""Judges a stabilizer shot by replaying it on Stim, without noise and without patches."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import stim

from schedulers.computation.controller import Reading
from schedulers.computation.executor import Event
from schedulers.computation.gadgets import corrections, quarter_turn
from schedulers.programs.program import Clifford, Feedback, Magic, Member, Reset


class Verdict(NamedTuple):
    checked: int
    """The results that could have had only one value, given those before them."""
    wrong: bool
    is_whole: bool = True
    """False if the replay had to stop early."""


def judge(
    history: Iterable[Event], num_qubits: int, values: Callable[[Sequence[Reading]], list[bool]]
) -> Verdict:
    """Magic gates are taken to have had the stand-in |Y> on their ports."""
    simulator = stim.TableauSimulator(seed=0)
    simulator.set_num_qubits(num_qubits)
    checked = 0
    for what, readings in history:
        outcomes = values(readings)
        gates: list[Clifford] = []
        match what:
            case Clifford():
                gates = [what]
            case Feedback(pauli, qubit, _) if outcomes[0]:
                gates = [Clifford(pauli, (qubit,))]
            case Reset(basis, qubit):
                _reset(simulator, basis, qubit)
            case Member(Magic(kind, _), paulis):
                # |Y> gives S on outcome 0 and its inverse on outcome 1.
                gates = [
                    quarter_turn(-p if a else p) for p, a in zip(paulis, outcomes, strict=True)
                ]
                gates += corrections(kind, paulis, outcomes)
            case Member(_, (pauli,)):
                expectation = simulator.peek_observable_expectation(pauli)
                checked += expectation != 0
                if expectation == (1 if outcomes[0] else -1):
                    return Verdict(checked, True)
                if not expectation:
                    simulator.postselect_observable(pauli, desired_value=outcomes[0])
        for gate in gates:
            simulator.do_tableau(gate.tableau, gate.qubits)
    return Verdict(checked, False)


def _reset(simulator: stim.TableauSimulator, basis: str, qubit: int) -> None:
    if not simulator.peek_bloch(qubit).weight:
        # Nobody learns the state of an entangled qubit that is reset, so it is kept, out of reach.
        simulator.swap(qubit, simulator.num_qubits)
    simulator.do(stim.CircuitInstruction(f"R{basis}", [qubit]))
