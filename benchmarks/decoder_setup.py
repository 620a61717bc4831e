"""How long a decoder takes to set up, beside Stim's error model and PyMatching's graph.

Each product is new, so nearly every round is too: the worst case for the cache of layers.
"""

import argparse
import random
import resource
import time

import pymatching

from schedulers import ScheduleOptions, build_schedule
from surgery_runtime import StreamDecoder, to_stim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--patches", type=int, default=16)
parser.add_argument("--products", type=int, default=10)
parser.add_argument("--distance", type=int, default=5)
parser.add_argument("--no-peer", action="store_true", help="it needs gigabytes for long programs")
arguments = parser.parse_args()

rng, qubits = random.Random(1), range(arguments.patches)
products = (
    "*".join(
        f"{rng.choice('XZ')}{q}" for q in rng.sample(qubits, rng.randint(2, min(6, len(qubits))))
    )
    for _ in range(arguments.products)
)
program = f"MPP {' '.join(products)}\nM {' '.join(map(str, qubits))}"
schedule = build_schedule(program, options=ScheduleOptions(*[arguments.distance] * 3))
print(schedule)

StreamDecoder(build_schedule("M 0"))  # loads the compiled engine
start = time.process_time()
StreamDecoder(schedule)
ours = time.process_time() - start
peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(f"StreamDecoder: {ours:.1f} s of CPU, peak {peak_mb:.0f} MB for the whole process")

if not arguments.no_peer:
    circuit = to_stim(schedule)
    start = time.process_time()
    model = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    pymatching.Matching.from_detector_error_model(model)
    theirs = time.process_time() - start
    print(f"Stim and PyMatching: {theirs:.1f} s of CPU; ours over theirs {ours / theirs:.2f}")
