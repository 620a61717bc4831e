"""TELS beside unencoded surgery, on the Stim device: rounds and failures for four XX products."""

import argparse

from hardware_models import BiasedNoise
from schedulers import ScheduleOptions
from surgery_runtime.control import ControlOptions, TelsOptions, run_closed_loop

PROGRAM = "RX 0 1 2 3 4\nMPP X0*X1 X1*X2 X2*X3 X3*X4"
ROWS = [
    ("unencoded", 3),
    ("unencoded", 5),
    ("single-parity", 3),
    ("extended-hamming", 2),
    ("extended-hamming", 3),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=1000)
    parser.add_argument("--p", type=float, default=2e-3)
    parser.add_argument("--remeasure", type=int, default=7, help="rounds of a remeasuring merge")
    arguments = parser.parse_args()
    print("| code | d_m | rounds | of them waiting | remeasured | failures | 95% interval |")
    print("|---|---|---|---|---|---|---|")
    for code, dm in ROWS:
        tels = None if code == "unencoded" else TelsOptions(code, "detect", dm, arguments.remeasure)
        run = run_closed_loop(
            PROGRAM,
            arguments.shots,
            seed=1,
            control=ControlOptions(tels=tels),
            options=ScheduleOptions(dx=3, dz=7, dm=dm, serial=True),
            noise=BiasedNoise(p=arguments.p),
        )
        report = run.report()
        low, high = report["corrected_interval_95"]
        print(
            f"| {code} | {dm} | {report['rounds']:.1f} | {report['reaction_rounds']:.1f} "
            f"| {run.tally['tels_remeasured_sets']} | {report['corrected_failures']} "
            f"| {low:.2%} to {high:.2%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
