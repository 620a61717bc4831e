"""Twenty adaptive T gates on the Stim device: rounds, waiting and failures by distance."""

import argparse

from hardware_models import BiasedNoise
from schedulers import ScheduleOptions
from surgery_runtime.control import ControlOptions, run_closed_loop

PROGRAM = """
OPENQASM 2.0;
include "qelib1.inc";
qreg q[1];
creg c[20];
""" + "".join(f"reset q; h q; t q; h q; measure q[0] -> c[{step}];\n" for step in range(20))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=100)
    parser.add_argument("--p", type=float, default=1.5e-3)
    arguments = parser.parse_args()
    print("| d | p | rounds | of them waiting | stand-in rounds | failures | 95% interval |")
    print("|---|---|---|---|---|---|---|")
    for d, p in ((3, 0), (3, arguments.p), (5, arguments.p)):
        options, noise = ScheduleOptions(d, d, d), BiasedNoise(p=p)
        control = ControlOptions(magic="stand-in")  # With real states, every result is random.
        report = run_closed_loop(
            PROGRAM, arguments.shots, 1, control=control, options=options, noise=noise
        ).report()
        low, high = report["corrected_interval_95"]
        print(
            f"| {d} | {p:g} | {report['rounds']:.0f} | {report['reaction_rounds']:.0f} "
            f"| {report['stand_in_rounds']:.0f} | {report['corrected_failures']} "
            f"| {low:.0%} to {high:.0%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
