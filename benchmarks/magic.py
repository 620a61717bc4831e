"""The tables of docs/magic.md: an adder, injection, and the factory without and with noise."""

import argparse
import math

import numpy as np
from qiskit import QuantumCircuit

from hardware_models import BiasedNoise, SI1000Noise, default_chip
from schedulers import ScheduleOptions
from schedulers.injection_experiment import schedule_injection
from surgery_runtime.analysis.estimates.factories import blocks
from surgery_runtime.control import (
    ControlOptions,
    ExactDevice,
    MagicSupply,
    TelsOptions,
    run_closed_loop,
)
from surgery_runtime.simulation.injection import simulate_injection
from surgery_runtime.simulation.statistics import FailureRate

TWO_T_GATES = """
OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; creg c[1];
h q; t q; t q; sdg q; h q; measure q -> c;
"""
"""Gives 1 if just one of its two states has a Z error."""


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def shown(rate: FailureRate, convert=float) -> str:
    value, low, high = map(convert, (rate.rate, *rate.interval()))
    return f"{value:.3g} ({low:.2g} to {high:.2g})"


def of_one_state(of_two: float) -> float:
    return (1 - math.sqrt(max(0, 1 - 2 * of_two))) / 2


def adder(scale: float) -> None:
    """A full adder on 1 + 1 + 1."""
    circuit = QuantumCircuit(4)
    circuit.x([0, 1, 2])
    circuit.ccx(0, 1, 3)
    circuit.cx(0, 1)
    circuit.ccx(1, 2, 3)
    circuit.cx(1, 2)
    circuit.cx(0, 1)
    circuit.measure_all()
    row("d", "shots", "wrong answers")
    for d in (3, 5, 7):
        shots, options = math.ceil(60 * scale), ScheduleOptions(d, d, d)
        run = run_closed_loop(circuit, shots, 1, options=options, noise=BiasedNoise(p=2e-3, eta=1))
        row(d, shots, shown(FailureRate(shots - run.counts["1111"], shots)))


def injection(scale: float) -> None:
    only_cz = {"two_qubit_gates": ("CZ",), "native_x_basis": False}
    chip, options = default_chip(15, 15).model_copy(update=only_cz), ScheduleOptions(15, 15, 15)
    experiment = schedule_injection(chip, options, SI1000Noise(p=1e-3), state="Y")
    rates = simulate_injection(experiment, math.ceil(150_000 * scale), 1)
    row("shots", "discarded", "error")
    row(rates.discards.shots, shown(rates.discards), shown(rates.errors))


def enumerator(scale: float) -> None:
    words = np.arange(1 << 15)[:, None] >> np.arange(15) & 1
    weights = words.sum(axis=1)[np.bitwise_xor.reduce(words * np.arange(1, 16), axis=1) == 0]
    row("input error", "states", "rejected", "exact", "output error", "exact")
    for error in (0.02, 0.06, 0.1):
        shots = math.ceil(400 * scale)
        control = ControlOptions("logical", magic="distill", supply=MagicSupply(error=error))
        run = run_closed_loop(TWO_T_GATES, shots, 1, control=control)
        chances = error**weights * (1 - error) ** (15 - weights)
        rejected = FailureRate(run.tally["factory_rejections"], run.tally["factory_attempts"])
        wrong = shown(FailureRate(run.counts["1"], shots), of_one_state)
        exact = chances[weights % 2 == 1].sum() / chances.sum()
        row(error, 2 * shots, shown(rejected), f"{1 - chances.sum():.3g}", wrong, f"{exact:.3g}")


class Counting(ExactDevice):
    """Notes the qubits that any round has used."""

    used: set[int]

    def run(self, rounds):
        Counting.used.update(*(each.active_qubits.tolist() for each in set(rounds)))
        return super().run(rounds)


def factory(scale: float) -> None:
    p, distances = 2e-4, (3, 3, 5)
    [model] = blocks(p, [distances])
    row("what", "states", "output error", "rejected", "qubits", "rounds")
    row(
        "model",
        "",
        f"{model.error:.2g}",
        f"{model.rejection:.2g}",
        model.qubits,
        round(model.rounds),
    )
    for name, tels, shots in (("TELS", TelsOptions(max_paulis=4), 12), ("plain", None, 30)):
        Counting.used, shots = set(), math.ceil(shots * scale)
        control = ControlOptions(magic="distill", tels=tels, device=Counting)
        options, noise = ScheduleOptions(*distances), BiasedNoise(p=p, eta=1)
        run = run_closed_loop(TWO_T_GATES, shots, 1, control=control, options=options, noise=noise)
        wrong = shown(FailureRate(run.counts["1"], shots), of_one_state)
        rejected = f"{run.tally['factory_rejections']} of {run.tally['factory_attempts']}"
        rounds = round(run.tally["rounds"] / (2 * shots))
        row(name, 2 * shots, wrong, rejected, len(Counting.used), rounds)


def main() -> None:
    tables = {each.__name__: each for each in (adder, injection, enumerator, factory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--scale", type=float, default=1, help="Multiplies the shots.")
    arguments = parser.parse_args()
    tables[arguments.table](arguments.scale)


if __name__ == "__main__":
    main()
