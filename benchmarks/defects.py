"""Yield, distance and failures on random chips with 1% of qubits and 1% of couplers dead.

    python benchmarks/defects.py distance XX 5 20  # memory, XX, ZZ, XZ or YY; d; chips
    python benchmarks/defects.py failures memory 7 21 30000 0.002  # the same; shots; p

Each chip has 30% more area than the program needs. Stim judges every schedule.
"""

import sys
import time
import warnings
from statistics import mean, median

import numpy as np
import pymatching
import stim

from hardware_models import BiasedNoise, InputError, SurgeryWarning, default_chip
from hardware_models.fabrication import with_random_defects
from schedulers import ScheduleOptions, build_schedule
from schedulers.schedule.legality import violations
from surgery_runtime import StreamDecoder, to_stim
from surgery_runtime.simulation.experiment import wrong_observables

RATE, AREA = 0.01, 1.3
SOUND_SHOTS = 5
"""Every ratio rests on the sound chip, so it gets this many times the shots."""
UNIFORM = BiasedNoise(p=0.002, eta=1)


def memory(basis, rounds):
    return f"R{basis} 0\nREPEAT {rounds} {{\nTICK\n}}\nM{basis} 0\n"


def lives(kind):
    """Programs that between them show every logical error."""
    if kind == "memory":
        return [memory("X", 6), memory("Z", 6)]
    if kind == "YY":  # Its result is random, so a wrong one shows only beside a second.
        cases = [("ZZ", 2), ("ZX", 1), ("XX", 1)]
    else:
        cases = [(kind, 1), (kind.translate(str.maketrans("XZ", "ZX")), 1)]
    product = f" {kind[0]}0*{kind[1]}1"
    return [f"R{a} 0\nR{b} 1\nY 0\nMPP{product * n}\nM{a} 0\nM{b} 1\n" for (a, b), n in cases]


def chips(program, options, count):
    grid = build_schedule(program, None, options).hardware.grid
    height = round(grid.height * AREA**0.5)
    design = default_chip(round(AREA * grid.width * grid.height / height), height)
    return (with_random_defects(design, RATE, seed) for seed in range(count))


def error_model(circuit):
    return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)


def has_distribution(program, results):
    """A stabilizer circuit's results are uniform on an affine space, which the shots span."""
    expected = stim.Circuit(program).compile_sampler(seed=0).sample(len(results))

    def rank(*shots):
        basis = []
        for row in np.vstack(shots):
            vector = int("1" + "".join("01"[bit] for bit in row.tolist()), 2)
            for other in basis:
                vector = min(vector, vector ^ other)
            basis += [vector] * bool(vector)
        return len(basis)

    return rank(results) == rank(expected) == rank(results, expected)


def distance(kind, d, count):
    program, options = "".join(lives(kind)), ScheduleOptions(d, d, d)
    found, seconds, agree, sound = [], [], 0, 0
    for seed, chip in enumerate(chips(program, options, count)):
        started = time.process_time()
        try:
            schedule = build_schedule(program, chip, options, UNIFORM)
        except InputError as refusal:
            print(f"  chip {seed}: {refusal}")
            continue
        seconds.append(time.process_time() - started)
        circuit = to_stim(schedule)
        found.append(len(error_model(circuit).shortest_graphlike_error()))
        reported = min((each.distance for each in schedule.kept), default=d)
        shots = circuit.without_noise().compile_sampler(seed=0).sample(64)
        converter = circuit.compile_m2d_converter(skip_reference_sample=True)
        events, values = converter.convert(measurements=shots, separate_observables=True)
        # Stim's search for missing detectors is cubic, so of YY it is given the last life alone.
        last = build_schedule(lives(kind)[-1], chip, options) if kind == "YY" else schedule
        is_sound = not (
            events.any()
            or (values != values[0]).any()
            or not has_distribution(program, StreamDecoder(schedule).decode_batch(shots))
            or to_stim(last).missing_detectors().num_detectors
            or any(next(violations(each, chip), None) for each in schedule.rounds)
        )
        agree, sound = agree + (reported == found[-1]), sound + is_sound
        depth = max(each.depth for each in schedule.rounds)
        print(
            f"  chip {seed}: Stim {found[-1]}, reported {reported}, {is_sound=}, {depth=}",
            flush=True,
        )
    print(
        f"{kind} d={d} on {chip.name}: {len(found)} of {count} scheduled, {sound} sound, "
        f"{agree} as reported, mean distance {mean(found):.2f}, median {median(seconds):.1f} s"
    )


def count_failures(schedule, shots):
    """By the streaming decoder, and by PyMatching on the whole history."""
    circuit = to_stim(schedule)
    bits = circuit.compile_sampler(seed=1).sample(shots)
    events, flips = circuit.compile_m2d_converter().convert(
        measurements=bits, separate_observables=True
    )
    whole = pymatching.Matching(error_model(circuit)).decode_batch(events) != flips
    ours = wrong_observables(schedule, StreamDecoder(schedule).decode_batch(bits))
    return int(ours.sum()), int(whole.sum())


def failures(kind, d, count, shots, p):
    """A memory is compared over the same time, and a product over the whole of its program."""
    options, noise = ScheduleOptions(d, d, d), BiasedNoise(p=float(p), eta=1)
    is_memory, rates, totals = kind == "memory", [], [0, 0]
    programs = [memory(basis, 3 * d) for basis in "XZ"] if is_memory else ["".join(lives(kind))]
    for chip in (None, *chips(programs[0], options, count)):
        own = shots if chip else SOUND_SHOTS * shots
        both = [build_schedule(program, chip, options, noise) for program in programs]
        ours, whole = map(sum, zip(*(count_failures(each, own) for each in both), strict=True))
        rates.append(ours / own / (both[0].duration_ns if is_memory else 1))
        totals = [totals[0] + ours, totals[1] + whole] if both[0].kept else totals
        print(
            f"  {ours} and {whole} failures in {own} shots of {both[0].duration_ns:g} ns",
            flush=True,
        )
    print(
        f"{kind} d={d}: the median of {count} chips fails {median(rates[1:]) / rates[0]:.2f} times "
        f"as often as a sound one, and the worst {max(rates[1:]) / rates[0]:.2f}; "
        f"streaming {totals[0]}, whole history {totals[1]}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", SurgeryWarning)
    what, *arguments = sys.argv[1:] or ["distance", "memory", "5", "5"]
    {"distance": distance, "failures": failures}[what](
        *(int(each) if each.isdigit() else each for each in arguments)
    )
