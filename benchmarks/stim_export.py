"""Time to lower a schedule to Stim, against Stim's own time to parse the finished text.

Run: python benchmarks/stim_export.py
"""

import time

import stim

from hardware_models import load_hardware
from schedulers import ScheduleOptions, build_schedule
from surgery_runtime.export.stim_circuit import stim_text

CNOT = "RX 0 1\nR 2\nMPP Z0*Z1\nMPP X1*X2\nM 1\nCX rec[-1] 2 rec[-3] 2\nCZ rec[-2] 0\nM 0 2"


def main() -> None:
    print("noise        d  qubits  export ms  parse ms  ratio")
    for spec in ("grid:80x80", "transmon:80x80"):
        for d in (5, 15):
            schedule = build_schedule(CNOT, load_hardware(spec), ScheduleOptions(d, d, d))
            start = time.process_time()
            text = stim_text(schedule)
            written = time.process_time()
            stim.Circuit(text)
            end = time.process_time()
            total, parse = 1e3 * (end - start), 1e3 * (end - written)
            print(
                f"{schedule.hardware.noise.model:10} {d:3} {len(schedule.qubits):7} "
                f"{total:10.1f} {parse:9.1f} {total / parse:6.1f}"
            )


if __name__ == "__main__":
    main()
