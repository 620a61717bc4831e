"""The streaming decoder beside PyMatching and stabilizer-qec, on the same shots.

python benchmarks/decoder.py [throughput surgery cores latency accuracy endurance billion]

The first four parts are the default. The others take some minutes each. It takes --json.
"""

import argparse
import sys
from functools import partial
from time import perf_counter, perf_counter_ns, process_time

import numpy as np
from decoder_accuracy import accuracy
from decoder_cases import long_memory_pieces, memory, random_products
from decoder_endurance import billion, endurance

from surgery_runtime.cli.reporting import print_report, warn
from surgery_runtime.decoding.stream import StreamDecoder
from surgery_runtime.simulation.statistics import timing_summary

try:
    import stabilizer_qec
except ImportError:
    stabilizer_qec = None


def least_times(jobs, clock=process_time, repeats=4):
    """Each job's best time. They take turns, so that a busy spell hits them alike."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(repeats):
        for name, job in jobs.items():
            start = clock()
            job()
            best[name] = min(best[name], clock() - start)
    return best


def stream(decoder, shots):
    results = []
    for pieces in shots:
        decoder.reset()
        for piece in pieces:
            decoder.push(piece)
        results.append(decoder.finish())
    return np.array(results)


def sliding_windows(case, correlated):
    if stabilizer_qec is None:
        return None
    try:
        return stabilizer_qec.WindowMatching(
            stabilizer_qec.DetectorErrorModel(str(case.model)),
            commit=case.distance,
            buffer=case.distance,
            mode="sliding",
            enable_correlations=correlated,
        )
    except ValueError as error:
        warn(f"stabilizer-qec refuses {case.name}: {error}")
        return None


def throughput_row(case, shots, correlated=False, repeats=4):
    bits, events, _ = case.sample(shots)
    decoder = StreamDecoder(case.source, correlated)
    jobs = {
        size: partial(stream, decoder, [case.cut(shot, size) for shot in bits]) for size in (64, 1)
    }
    jobs["pymatching"] = partial(
        case.matching(correlated).decode_batch,
        events,
        bit_packed_shots=True,
        enable_correlations=correlated,
    )
    if peer := sliding_windows(case, correlated):
        jobs["peer"] = partial(peer.decode_batch, events, bit_packed_shots=True, threads=1)
    best = least_times(jobs, repeats=repeats)
    times = {name: 1e6 * time / shots / case.rounds for name, time in best.items()}
    return {
        "case": case.name + " correlated" * correlated,
        "ours": times[64],
        "PyMatching": times["pymatching"],
        "stabilizer-qec": times.get("peer"),
        "ratio": times[64] / times["pymatching"],
        "1_round_a_call": times[1],
        "its_ratio": times[1] / times["pymatching"],
    }


def throughput():
    """Microseconds a round on one thread. We get raw bits, the others detection events."""
    sizes = {5: 200, 9: 24, 13: 8}
    usual = [(memory(d, 100 * d), shots) for d, shots in sizes.items()]
    noisy = [(memory(d, 100 * d, 3e-3), shots // 4) for d, shots in sizes.items()]
    return [
        *(throughput_row(case, shots) for case, shots in usual + noisy),
        *(throughput_row(case, shots // 2, True) for case, shots in usual),
    ]


def surgery():
    """The same for random two-patch products."""
    sizes = {3: 100, 5: 30, 7: 10}
    return [throughput_row(random_products(d), shots, repeats=12) for d, shots in sizes.items()]


def cores():
    """Microseconds a round by the clock: a batch of shots, and one stream in long pushes."""
    rows = []
    for d in (5, 9, 13):
        shots, long_rounds = 120_000 // d**3, 2**17
        short, long = memory(d, 100 * d), memory(d, long_rounds)
        batch = short.circuit.compile_sampler(seed=1).sample(shots)
        pieces = list(long_memory_pieces(d, long_rounds, long_rounds // 2))
        for name, case, rounds, job, data in (
            ("batch", short, shots * short.rounds, StreamDecoder.decode_batch, batch),
            ("one stream", long, long_rounds, stream, [pieces]),
        ):
            jobs = {n: partial(job, StreamDecoder(case.source, threads=n), data) for n in (1, 2)}
            assert np.array_equal(jobs[1](), jobs[2]())
            times = least_times(jobs, perf_counter, repeats=30)
            rows.append(
                {
                    "case": f"d={d}, {name}",
                    "1_thread": 1e6 * times[1] / rounds,
                    "2_threads": 1e6 * times[2] / rounds,
                    "speed-up": times[1] / times[2],
                }
            )
    return rows


def latency_row(d, shots, correlated=False):
    """Shots of several lengths, so that the last window is sometimes full and sometimes not."""
    window = memory(d, 2 * d)
    matching = window.matching(correlated)
    converter = window.circuit.compile_detector_sampler(seed=1)
    samples = {"push": [], "finish": [], "pymatching": []}
    for rounds in range(20 * d, 30 * d, d):
        case = memory(d, rounds)
        decoder = StreamDecoder(case.source, correlated)
        bits = case.circuit.compile_sampler(seed=rounds).sample(shots // 10)
        last = 2 * d * d - 1  # The last round's checks and the data readout.
        for shot in bits:
            decoder.reset()
            decoder.push(shot[:-last])
            tail = shot[-last:]
            start = perf_counter_ns()
            corrections = decoder.push(tail)
            pushed = perf_counter_ns()
            decoder.finish()
            samples["finish"].append((perf_counter_ns() - start) / 1e3)
            samples["push"].append((pushed - start) / 1e3)
            assert corrections
        for events in converter.sample(len(bits)).view(np.uint8):
            start = perf_counter_ns()
            matching.decode(events, enable_correlations=correlated)
            samples["pymatching"].append((perf_counter_ns() - start) / 1e3)
    ours, finished, theirs = map(timing_summary, samples.values())
    return {
        "case": f"d={d}" + " correlated" * correlated,
        "median": ours["median"],
        "p99": ours["p99"],
        "with_finish": finished["median"],
        "PyMatching_2d_rounds": theirs["median"],
        "ratio": ours["median"] / theirs["median"],
    }


def latency():
    """Microseconds from the last bits to the final correction."""
    return [latency_row(5, 5000), latency_row(5, 5000, True), latency_row(9, 2000)]


def main():
    known = (throughput, surgery, cores, latency, accuracy, endurance, billion)
    parts = {part.__name__: part for part in known}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts)[:4])
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if stabilizer_qec is None:
        warn("stabilizer-qec is not installed, so its column is skipped")
    report = {}
    for name in arguments.parts:
        print(f"{name}: {parts[name].__doc__}", file=sys.stderr)
        report[name] = parts[name]()
        if not arguments.json:
            print_report({name: report[name]}, as_json=False)
    if arguments.json:
        print_report(report, as_json=True)


if __name__ == "__main__":
    main()
