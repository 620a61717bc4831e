"""Measures `schedulers.tels.MEASURED_FITS`: the paper's XX experiment on our schedules.

    python benchmarks/failure_fits.py counts.csv    # 12 CPU-minutes; an interrupted run resumes
    surgery fit counts.csv

failure_fits.csv, beside this script, holds the counts behind the shipped constants.
"""

import argparse

import sinter

from hardware_models.files import write_text
from surgery_runtime.analysis.fits import fit_sweep
from surgery_runtime.analysis.sweeps import Limits, grid, read_results, sweep

PAPER = {"dx": [9], "dz": [11], "routing_length": [5]}
# A long bus gives the most timelike failures for the work, and has the area that `tels` assumes.
LONG_BUS = {"dx": [9], "dz": [7], "routing_length": [11]}
NARROW = {"dx": [5], "dm": [3], "routing_length": [5]}
# X failures depend on p/eta alone, and are far too rare to count at eta=100.
UNBIASED = {"dz": [3], "dm": [3], "routing_length": [5], "eta": [1]}

FAILURES_A_POINT = 300
# Each part is its points, the most shots at each, and the class that is counted to stop sooner.
PARTS = [
    (grid(**LONG_BUS, dm=[1, 2], p=[2e-4, 4e-4]), 100_000, "timelike"),
    (grid(**LONG_BUS, dm=[3, 4], p=[5e-4, 1e-3, 2e-3, 3e-3]), 1_000_000, "timelike"),
    (grid(**PAPER, dm=[3, 4], p=[1e-3, 3e-3]), 500_000, "timelike"),
    (grid(**LONG_BUS, dm=[5], p=[1e-3]), 1_500_000, "timelike"),
    (grid(**LONG_BUS, dm=[6], p=[1e-3]), 2_500_000, "timelike"),
    (grid(**LONG_BUS, dm=[5, 6], p=[2e-3, 3e-3, 5e-3]), 600_000, "timelike"),
    (grid(**LONG_BUS, dm=[7], p=[3e-3]), 600_000, "timelike"),
    (grid(**LONG_BUS, dm=[7, 8], p=[5e-3]), 200_000, "timelike"),
    (grid(**NARROW, dz=[3, 5], p=[1e-3, 3e-3]), 1_500_000, "left_z"),
    (grid(**NARROW, dz=[7, 9], p=[3e-3, 5e-3, 7e-3]), 500_000, "left_z"),
    (grid(**UNBIASED, dx=[3, 5, 7], p=[5e-4, 1e-3, 2e-3]), 1_000_000, "x"),
]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("counts", help="the sweep's file; it ends with one row a point")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    for points, shots, counted in PARTS:
        limits = Limits(shots, FAILURES_A_POINT, counted)
        sweep("MPP X0*X1", points, arguments.counts, limits, workers=arguments.workers, seed=1)
    totals = read_results(arguments.counts)
    lines = [sinter.CSV_HEADER, *(point.to_csv_line() for point in totals)]
    write_text(arguments.counts, "\n".join(lines) + "\n")
    for name, fit in vars(fit_sweep(totals).fits).items():
        print(f"{name}=Fit({fit.prefactor:.4g}, {fit.slope:.4g}, {fit.even_factor:.4g}),")


if __name__ == "__main__":
    main()
