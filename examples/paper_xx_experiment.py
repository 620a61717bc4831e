"""Reruns the XX experiment of Chamberland and Campbell on our schedules, and fits their forms.

    python examples/paper_xx_experiment.py                    # a smoke run of seconds
    python examples/paper_xx_experiment.py --quick -o out     # a few minutes
    python examples/paper_xx_experiment.py --full -o out      # hours; goes on from --quick

The folder gets sweep.csv, fits.json and fits.png. An interrupted run resumes.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from schedulers.tels.failure_fits import PAPER_FITS
from surgery_runtime.analysis.fits import fit_sweep, save_fits, save_plot
from surgery_runtime.analysis.sweeps import Limits, grid, read_results, sweep

PAPER = {"dx": [9], "dz": [11], "routing_length": [5], "eta": [100]}
SMALLER = {"dx": [5], "dz": [7], "routing_length": [3], "eta": [100]}
Z_FAILURES = {"dm": [5], "routing_length": [5], "eta": [100]}
# X failures depend on p/eta alone, and are far too rare to count at eta=100.
X_FAILURES = {"dz": [3], "dm": [3], "routing_length": [5], "eta": [1]}

# Each part is its points, and its limits: shots, failures, and the class that counts.
SMOKE = [
    (grid(distance=[3, 5], p=[6e-3], routing_length=[5]), Limits(10_000, 50, "timelike")),
]
QUICK = [
    (grid(**PAPER, dm=[3], p=[1e-3, 2e-3, 3e-3, 5e-3]), Limits(400_000, 400, "timelike")),
    (grid(**PAPER, dm=[5], p=[2e-3, 3e-3, 5e-3]), Limits(400_000, 200, "timelike")),
    (grid(**PAPER, dm=[5], p=[3e-3]), Limits(2_000_000, 1000, "timelike")),
    (grid(**PAPER, dm=[7], p=[4e-3, 5e-3]), Limits(200_000, 100, "timelike")),
    (grid(**SMALLER, dm=[3], p=[1e-3, 3e-3]), Limits(1_000_000, 400, "timelike")),
    (grid(**SMALLER, dm=[5], p=[3e-3]), Limits(1_000_000, 200, "timelike")),
    (
        grid(**Z_FAILURES, dx=[3, 5], dz=[3, 5, 7], p=[3e-3, 5e-3, 7e-3]),
        Limits(300_000, 200, "left_z"),
    ),
    (grid(**X_FAILURES, dx=[3, 5, 7], p=[1e-3, 2e-3, 3e-3]), Limits(500_000, 200, "x")),
]
RATES = [1e-3, 2e-3, 3e-3, 4e-3, 5e-3, 7e-3]
FULL = [
    (grid(**PAPER, dm=[3, 5, 7, 9], p=RATES), Limits(20_000_000, 1000, "timelike")),
    (grid(**SMALLER, dm=[3, 5], p=[1e-3, 3e-3]), Limits(20_000_000, 1000, "timelike")),
    (grid(**Z_FAILURES, dx=[3, 5], dz=[3, 5, 7, 9], p=RATES), Limits(20_000_000, 1000, "left_z")),
    (grid(**X_FAILURES, dx=[3, 5, 7, 9], p=[5e-4, *RATES[:3]]), Limits(20_000_000, 1000, "x")),
]


def run(parts, folder: Path, workers: int) -> None:
    timelike = {}
    for number, (points, limits) in enumerate(parts, 1):
        print(f"part {number} of {len(parts)}: {len(points)} points", file=sys.stderr)
        totals = sweep("MPP X0*X1", points, folder / "sweep.csv", limits, workers=workers, seed=1)
        if limits.stop_on == "timelike":
            timelike |= {stats.strong_id: stats for stats in totals}

    print("dx  dz  l  dm      p   timelike failures / shots    rate       over the paper's fit")
    for stats in timelike.values():
        at, failures = stats.json_metadata, stats.custom_counts["timelike"]
        paper = PAPER_FITS.timelike.rate(at["p"], at["dm"], at["dx"] * at["routing_length"])
        rate = failures / stats.shots
        print(
            "{dx:2} {dz:3} {routing_length:2} {dm:3} {p:6}".format(**at),
            f"{failures:19} / {stats.shots:<8} {rate:.2e} {rate / paper:6.1f}",
        )

    result = fit_sweep(read_results(folder / "sweep.csv"))
    save_fits(result, folder / "fits.json")
    save_plot(result, folder / "fits.png")
    for row in result.rows():
        print(
            "{form:9} prefactor {prefactor:.4f} +- {prefactor_error:.4f} (paper {paper_prefactor}),"
            " slope {slope:.4g} +- {slope_error:.2g} (paper {paper_slope})".format(**row)
        )
    for name, reason in result.unfitted.items():
        print(f"{name:9} not fitted: {reason}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    setting = parser.add_mutually_exclusive_group()
    setting.add_argument("--quick", dest="parts", action="store_const", const=QUICK, default=SMOKE)
    setting.add_argument("--full", dest="parts", action="store_const", const=FULL)
    parser.add_argument("-o", "--output", type=Path, help="a folder to keep the results in")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.output or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        run(arguments.parts, folder, arguments.workers)
