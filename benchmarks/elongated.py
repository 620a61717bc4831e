"""The three ways to measure elongated checks, on `MPP X0*Z1`. Prints a table for the docs."""

import argparse

from hardware_models import BiasedNoise
from schedulers import ScheduleOptions, build_schedule
from surgery_runtime.simulation import simulate

PROGRAMS = (
    "RX 0\nR 1\nMPP X0*Z1\nOBSERVABLE_INCLUDE(0) rec[-1]\nMX 0\nM 1",
    "R 0\nRX 1\nMPP X0*Z1\nM 0\nMX 1\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]",
)
"""The first sees the parity fail; the second, the string that runs along the seam."""
MODES = (("resonator", False), ("ghz", False), ("flag", False), ("ghz", True), ("flag", True))


def row(distance, mode, coupled, noise, shots):
    options = ScheduleOptions(distance, distance, distance, elongated=mode)
    hardware = build_schedule(PROGRAMS[0], options=options).hardware
    hardware = hardware.model_copy(update={"ancilla_couplers": coupled, "noise": noise})
    schedules = [build_schedule(program, hardware, options) for program in PROGRAMS]
    merge = next(round_ for round_ in schedules[0].rounds if round_.kind == "merge")
    cells = [distance, mode + ", ancilla couplers" * coupled, merge.depth]
    cells += len(schedules[0].qubits), f"{merge.duration_ns:.0f}"
    for schedule in schedules:
        failures = simulate(schedule, shots, seed=1).corrected
        low, high = failures.interval()
        cells.append(f"{100 * failures.rate:.3f} ± {50 * (high - low):.3f}")
    return "| " + " | ".join(map(str, cells)) + " |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--p", type=float, default=2e-3)
    parser.add_argument("--eta", type=float, default=1)
    parser.add_argument("--shots", type=int, default=100_000)
    given = parser.parse_args()
    print("| d | mode | depth | qubits | round, ns | parity fails, % | string fails, % |")
    print("|---" * 7 + "|")
    for distance in (3, 5):
        for mode, coupled in MODES:
            noise = BiasedNoise(p=given.p, eta=given.eta)
            print(row(distance, mode, coupled, noise, given.shots), flush=True)
