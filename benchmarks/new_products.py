"""What products that were never seen before cost, beside the first release in the same run.

    python benchmarks/new_products.py [--only long|chip|throughput] [--products 200]

Times are CPU seconds in a fresh process, with the compiled code already loaded.
"""

import argparse
import json
import random
import resource
import statistics
import tempfile
import time
from pathlib import Path

from released import CHECKOUT, FIRST_RELEASE, packages_of, run_case


def random_products(patches, count, widest=None, paulis="XYZ"):
    rng = random.Random(0)
    lines = []
    for _ in range(count):
        qubits = rng.sample(range(patches), rng.randint(2, widest or patches))
        lines.append("MPP " + "*".join(f"{rng.choice(paulis)}{qubit}" for qubit in qubits))
    return "\n".join(lines)


def set_up(program, distance=5, noise=None, **choices):
    """The schedule, its decoder, and the seconds that each took."""
    from hardware_models import BiasedNoise
    from schedulers import ScheduleOptions, build_schedule
    from surgery_runtime import StreamDecoder

    StreamDecoder(build_schedule("M 0"))
    options = ScheduleOptions(distance, distance, distance, **choices)
    start = time.process_time()
    schedule = build_schedule(program, None, options, noise or BiasedNoise(p=1e-3, eta=1))
    middle = time.process_time()
    decoder = StreamDecoder(schedule)
    return schedule, decoder, middle - start, time.process_time() - middle


def long_program(count):
    from schedulers import save_schedule

    schedule, _, scheduling, decoder = set_up(random_products(16, int(count)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    with tempfile.TemporaryDirectory() as folder:
        save_schedule(schedule, path := Path(folder, "schedule.json"))
        return scheduling, decoder, peak, path.stat().st_size / 1e6


def one_product(patches, among):
    """The mean cost of a distinct product of two of the last `among` patches, beyond the first few.

    A TICK after each keeps every other patch running beside it.
    """
    patches, rng = int(patches), random.Random(0)
    qubits = range(patches - int(among), patches)
    products = [
        f"{p}{a}*{q}{b}" for a in qubits for b in qubits if a < b for p in "XZ" for q in "XZ"
    ]
    rng.shuffle(products)
    side = round((patches / 4) ** 0.5)

    def seconds(count, distance):
        program = f"R {' '.join(map(str, range(patches)))}\n"
        program += "".join(f"MPP {product}\nTICK\n" for product in products[:count])
        return sum(set_up(program, distance, core=(side, side))[2:])

    seconds(4, 3)
    few = seconds(4, 5)
    return (seconds(24, 5) - few) / 20


def throughput(name, distance):
    """Seconds to decode some shots, and how many of them fail. Stim samples them from one seed."""
    from hardware_models import SI1000Noise
    from surgery_runtime import to_stim
    from surgery_runtime.simulation.experiment import wrong_observables

    shots, program = {
        "memory": (400, "R 0\nREPEAT 500 {\nTICK\n}\nM 0"),
        "merges": (20_000, "RX 0 1 2\nMPP X0*X1\nTICK\nMPP X1*X2\nTICK\nMPP X0*X1*X2\nMX 0 1 2"),
    }[name]
    schedule, decoder, *_ = set_up(program, int(distance), SI1000Noise(p=2e-3))
    bits = to_stim(schedule).compile_sampler(seed=1).sample(shots)
    times = []
    for _ in range(7):
        start = time.process_time()
        results = decoder.decode_batch(bits)
        times.append(time.process_time() - start)
    return min(times), int(wrong_observables(schedule, results).any(axis=1).sum())


def compare(only, products):
    trees = {FIRST_RELEASE: packages_of(FIRST_RELEASE), "this one": CHECKOUT}

    def both(*case):
        return [run_case(__file__, packages, *case) for packages in trees.values()]

    both("long_program", 1)  # Compiles the decoder if it has to.
    if only in (None, "long"):
        print(f"| {products} products | scheduling, s | decoder, s | peak MB | file MB |")
        rows = both("long_program", products)
        for name, row in zip(trees, rows, strict=True):
            print("| {} | {:.1f} | {:.1f} | {:.0f} | {:.1f} |".format(name, *row))
        old, new = rows
        print(
            f"{sum(old[:2]) / sum(new[:2]):.1f} times faster, {old[3] / new[3]:.0f} times smaller"
        )
    if only in (None, "chip"):
        print("| a new two-patch product, ms | 4 patches | 4 of 64 | any of 64 |")
        for name, packages in trees.items():
            cases = [(4, 4), (64, 4), (64, 64)]
            repeats = range(3 if packages == CHECKOUT else 1)
            costs = (
                statistics.median(
                    run_case(__file__, packages, "one_product", *case) for _ in repeats
                )
                for case in cases
            )
            print(f"| {name} | " + " | ".join(f"{1000 * cost:.0f}" for cost in costs) + " |")
    if only in (None, "throughput"):
        print("| decoding | d | time, this over released | failures, released | this one |")
        for case in [("memory", 5), ("memory", 9), ("merges", 3), ("merges", 5)]:
            # Taking turns, and the best of each, evens out a busy machine.
            old, new = map(min, zip(*(both("throughput", *case) for _ in range(3)), strict=True))
            print("| {} | {} | {:.2f} | {} | {} |".format(*case, new[0] / old[0], old[1], new[1]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["long", "chip", "throughput"])
    parser.add_argument("--products", type=int, default=200)
    parser.add_argument("--case", nargs="+", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.case:
        print(json.dumps(globals()[given.case[0]](*given.case[1:])))
    else:
        compare(given.only, given.products)
