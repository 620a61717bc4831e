"""Feeds a decoder one round of raw bits at a time, and prints each correction as it is final."""

import numpy as np

from hardware_models import BiasedNoise
from schedulers import ScheduleOptions, build_schedule
from surgery_runtime import StreamDecoder, to_stim

# The first result is random. The second must repeat it, and the last two must XOR to it.
PROGRAM = """
R 0 1
MPP X0*X1
REPEAT 15 {
    TICK
}
MPP X0*X1
REPEAT 15 {
    TICK
}
MX 0 1
"""

schedule = build_schedule(
    PROGRAM, options=ScheduleOptions(dx=3, dz=5, dm=5), noise=BiasedNoise(p=3e-3)
)
decoder = StreamDecoder(schedule)

# Stim stands in for the chip.
shots = to_stim(schedule).compile_sampler(seed=2).sample(2000)
sizes = [run.step.round.num_measurements for run in schedule.runs for _ in range(run.repeat)]

for number, bits in enumerate(np.split(shots[0], np.cumsum(sizes)[:-1]), 1):
    for correction in decoder.push(bits):
        print(
            f"round {number}: result {correction.index} is {correction.corrected:d} "
            f"(raw {correction.raw:d}), frame {correction.frame}"
        )
print("results:", decoder.finish().astype(int))

corrected, raw = decoder.decode_batch(shots, with_raw=True)
for name, results in (("raw", raw), ("corrected", corrected)):
    first, second, left, right = results.T
    print(f"{name}: {np.mean((first != second) | (first != left ^ right)):.2%} of shots disagree")
