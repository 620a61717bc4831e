"""Logical error a round of a memory on Willow's calibration. Needs the `google` extra.

The error comes from two lengths, so that preparation and readout drop out. It is the mean over
the X and the Z basis.
"""

import math

from schedulers import ScheduleOptions, build_schedule
from surgery_runtime import StreamDecoder, to_stim
from surgery_runtime.vendors.resolve import resolve_hardware

SHOTS = 100_000
SHORT, LONG = 10, 40


def fidelities(chip, d, basis, ticks):
    """The rounds, and 1 - 2 P(failure) under plain and under correlated matching."""
    program = f"R{basis} 0\nREPEAT {ticks} {{\nTICK\n}}\nM{basis} 0"
    schedule = build_schedule(program, chip, ScheduleOptions(d, d, d))
    bits = to_stim(schedule).compile_sampler(seed=ticks).sample(SHOTS, bit_packed=True)
    decoders = (StreamDecoder(schedule, correlated) for correlated in (False, True))
    rates = [decoder.decode_batch(bits, bit_packed=True).mean() for decoder in decoders]
    return schedule.num_rounds, [1 - 2 * rate for rate in rates]


def main():
    chip = resolve_hardware("google:willow_pink")
    print("d  plain   correlated")
    for d in (3, 5, 7):
        errors = [0.0, 0.0]
        for basis in "XZ":
            (few, early), (many, late) = (fidelities(chip, d, basis, n) for n in (SHORT, LONG))
            for k in range(2):
                errors[k] += (1 - math.pow(late[k] / early[k], 1 / (many - few))) / 4
        print(f"{d}  {errors[0]:.3%}  {errors[1]:.3%}")


if __name__ == "__main__":
    main()
