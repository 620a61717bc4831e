"""What the lack of reset does to the timelike distance of a merge's parity.

Run: python benchmarks/no_reset.py
"""

import stim

from hardware_models import BiasedNoise, Hardware
from schedulers import ScheduleOptions, build_schedule
from surgery_runtime.export.stim_circuit import to_stim

# The parity times both readouts: no error on a patch alone can flip this, only a timelike one.
PROGRAM = "RX 0 1\nMPP X0*X1\nMX 0 1\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-3]"


def timelike_distance(merge_rounds: int, has_reset: bool) -> int:
    chip = Hardware(grid="15x7", has_reset=has_reset, noise=BiasedNoise(eta=1))
    circuit: stim.Circuit = to_stim(
        build_schedule(PROGRAM, chip, ScheduleOptions(7, 7, merge_rounds))
    )
    model = circuit.detector_error_model(decompose_errors=True)
    return len(model.shortest_graphlike_error())


if __name__ == "__main__":
    print("dm  with reset  without")
    for dm in range(1, 8):
        print(f"{dm:2}  {timelike_distance(dm, True):10}  {timelike_distance(dm, False):7}")
