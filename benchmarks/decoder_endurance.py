"""The `endurance` part of benchmarks/decoder.py."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter_ns

import numpy as np
from decoder_cases import long_memory_pieces, memory, merges

from surgery_runtime.decoding.stream import StreamDecoder

PARTS = 10


def resident_megabytes():
    """None where there is no /proc."""
    status = Path("/proc/self/status")
    if not status.exists():
        return None
    return int(status.read_text().split("VmRSS:")[1].split()[0]) / 1024


def endure(name, decoder, pieces, num_pieces):
    """Pushes one shot, and compares its first tenth with its last."""
    times = np.ones(num_pieces // PARTS)
    medians, tails, megabytes = [], [], []
    for _ in range(PARTS):
        for index in range(len(times)):
            piece = next(pieces)
            start = perf_counter_ns()
            decoder.push(piece)
            times[index] = (perf_counter_ns() - start) / 1e3
        medians.append(float(np.median(times)))
        tails.append(float(np.quantile(times, 0.99)))
        megabytes.append(resident_megabytes())
    for piece in pieces:
        decoder.push(piece)
    decoder.finish()
    return {
        "case": name,
        "median_us": [medians[0], medians[-1]],
        "p99_us": [tails[0], tails[-1]],
        "memory_growth_MB": megabytes[0] and megabytes[-1] - megabytes[0],
    }


def long_memory(rounds, rounds_a_push=64):
    decoder = StreamDecoder(memory(5, rounds).source)
    pieces = long_memory_pieces(5, rounds, rounds_a_push)
    return endure(f"{rounds} rounds, d=5", decoder, pieces, rounds // rounds_a_push)


def many_merges(count):
    case = merges(3, 5, count)
    pieces = case.cut(case.circuit.compile_sampler(seed=1).sample(1)[0], 64)
    return endure(f"{count} merges, 3x5", StreamDecoder(case.source), iter(pieces), len(pieces))


def endurance():
    """A push of 64 rounds, and the process's memory, in the first and the last tenth of a shot."""
    jobs = ((long_memory, 10_000_000), (many_merges, 900), (many_merges, 9000))
    # Each gets a fresh process, where growth cannot hide in memory that others have freed.
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        return [pool.submit(*job).result() for job in jobs]


def billion():
    """The same for 2^30 rounds, 4,096 a push."""
    return [long_memory(2**30, 4096)]
