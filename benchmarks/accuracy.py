"""The figures of docs/accuracy.md: thorough decoding, hints, learnt rates and gaps.

python benchmarks/accuracy.py [thorough] [device] [soft] [rebuilt] [leakage] [priors] [gaps]

Every row counts at least 1,000 failures for each decoder in it, all on the same shots. Times are
processor time. Tesseract's needs `pip install tesseract-decoder`.
"""

import sys
import time
from dataclasses import replace
from importlib.util import find_spec
from itertools import count
from pathlib import Path

import numpy as np
import stim
from decoder_accuracy import DATA, FAILURES
from decoder_cases import Case, merges

from surgery_runtime import (
    CalibratedNoise,
    Leakage,
    ScheduleOptions,
    SI1000Noise,
    StreamDecoder,
    build_schedule,
    calibrate,
    sample_readouts,
    to_stim,
)
from surgery_runtime.cli.reporting import print_report, warn

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.accuracy import FlatGraph, events_and_flips  # noqa: E402

BATCH_BITS = 2_000_000
TESSERACT_SECONDS = 5


def memory(distance, rounds, noise):
    program = "R 0\n" + "TICK\n" * rounds + "M 0"
    options = ScheduleOptions(dx=distance, dz=distance, dm=distance)
    schedule = build_schedule(program, None, options, noise)
    circuit = to_stim(schedule, noise=noise.model_copy(update={"leakage": None}))
    name = f"memory d={distance}, {schedule.num_rounds} rounds"
    return Case(name, circuit, distance, schedule.num_rounds, schedule)


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def batches_of(case):
    for seed in count(1):
        yield case.sample(BATCH_BITS // case.circuit.num_measurements, seed)


def tesseract_for(case):
    """With a beam of 15 and one order of the detectors."""
    if not find_spec("tesseract_decoder"):
        warn("tesseract-decoder is not installed, so its time is skipped")
        return None
    from tesseract_decoder import tesseract, utils

    model = case.circuit.detector_error_model(approximate_disjoint_errors=True)
    orders = utils.build_det_orders(model, 1, seed=1)
    settings = {"det_beam": 15, "no_revisit_dets": True, "pqlimit": 200_000}
    return tesseract.TesseractConfig(dem=model, det_orders=orders, **settings).compile_decoder()


def time_beside_tesseract(case, decoder, events):
    """The two take turns on the same shots, so that both meet the same load."""
    if not (tesseract := tesseract_for(case)):
        return None
    rows = np.unpackbits(events, axis=1, count=decoder.num_detectors, bitorder="little").view(bool)
    ours = theirs = start = 0
    step = max(20, 4_000_000 // rows.shape[1] ** 2)
    while theirs < TESSERACT_SECONDS and start < len(rows):
        shots, start = rows[start : start + step], start + step
        theirs += timed(tesseract.decode_batch, shots)[1]
        ours += timed(decoder.decode_detections, shots)[1]
    return ours / theirs


def thorough_row(case, batches):
    """`batches` has detection events and the observables' flips, bit-packed."""
    decoder, matching = StreamDecoder(case.source, thorough=True), case.matching(correlated=True)
    observables = case.schedule.observables if case.schedule else None
    packed = {"bit_packed_shots": True, "bit_packed_predictions": True}
    shots = ours = theirs = differing = our_time = their_time = 0
    for events, flips in batches:
        found, seconds = timed(decoder.decode_detections, events, bit_packed=True)
        our_time += seconds
        if observables:
            found = np.stack([found[:, each.results].sum(axis=1) % 2 for each in observables], 1)
        wrong = (np.packbits(found, axis=1, bitorder="little") != flips).any(axis=1)
        found, seconds = timed(matching.decode_batch, events, enable_correlations=True, **packed)
        their_time += seconds
        also_wrong = (found != flips).any(axis=1)
        shots, ours, theirs = shots + len(events), ours + wrong.sum(), theirs + also_wrong.sum()
        differing += (wrong != also_wrong).sum()
        if min(ours, theirs) >= 3 * FAILURES // 2:
            break
    return {
        "case": case.name,
        "shots": shots,
        "thorough": int(ours),
        "correlated PyMatching": int(theirs),
        "ratio": ours / theirs,
        "error": np.sqrt(differing) / theirs,
        "us a round": 1e6 * our_time / shots / case.rounds,
        "time / PyMatching": our_time / their_time,
        "time / Tesseract": time_beside_tesseract(case, decoder, events),
    }


def thorough():
    noise = SI1000Noise(p=0.003)
    cases = [memory(5, 10, noise), memory(7, 14, noise), memory(5, 100, noise)]
    cases += [merges(5, 5, 2, noise=noise), merges(5, 5, 2, 3e-3, eta=1), merges(3, 5, 4, 5e-3)]
    for case in cases:
        yield thorough_row(case, (batch[1:] for batch in batches_of(case)))


def device():
    folder = DATA / "hardware-d3"
    if not folder.is_dir():
        warn(f"{folder} is absent, so the device's shots are skipped")
        return
    case = Case("a device's d=3", stim.Circuit.from_file(folder / "circuit_noisy.stim"), 3, 5)
    flips = np.fromfile(folder / "obs_flips_actual.b8", np.uint8)[:, None]
    events = np.fromfile(folder / "detection_events.b8", np.uint8).reshape(len(flips), -1)
    yield thorough_row(case, [(events, flips)])


def gain_of_hints(case, soft):
    """Failures without and with the hints, under plain and under thorough decoding."""
    decoders = [StreamDecoder(case.schedule), StreamDecoder(case.schedule, thorough=True)]
    failures, shots = np.zeros((2, 2), int), 0
    for bits, *hints in sample_readouts(case.schedule, 10**9, seed=1, soft=soft):
        shots += len(bits)
        for row, decoder in zip(failures, decoders, strict=True):
            row += [case.failed(decoder.decode_batch(bits, *each)).sum() for each in ((), hints)]
        if failures.min() >= FAILURES:
            break
    row = {"case": case.name, "shots": shots}
    for name, (without, hinted) in zip(("plain", "thorough"), failures.tolist(), strict=True):
        row |= {name: without, f"{name}, hints": hinted, f"{name} ratio": hinted / without}
    return row


def soft():
    for distance in (3, 5, 7):
        yield gain_of_hints(memory(distance, distance, SI1000Noise(p=0.005)), soft=True)


def rebuilt():
    """Soft readout beside PyMatching with a new graph for each shot."""
    noise = SI1000Noise(p=0.005)
    for case in (memory(3, 9, noise), memory(5, 15, noise)):
        graph, decoder = FlatGraph(case.circuit, split_by_stim=True), StreamDecoder(case.schedule)
        decoder.push([], [])
        shots = ours = theirs = differing = our_time = their_time = 0
        for bits, chances, _ in sample_readouts(case.schedule, 10**9, seed=1):
            events, flips = events_and_flips(case.circuit, bits)
            results, seconds = timed(decoder.decode_batch, bits, chances)
            our_time += seconds
            found, seconds = timed(graph.decode_rebuilt, events, chances, 5 * noise.p)
            their_time += seconds
            wrong, also_wrong = case.failed(results), (found != flips).any(axis=1)
            shots, ours, theirs = shots + len(bits), ours + wrong.sum(), theirs + also_wrong.sum()
            differing += (wrong != also_wrong).sum()
            if min(ours, theirs) >= FAILURES:
                break
        counts = {"ours": int(ours), "PyMatching": int(theirs), "differing": int(differing)}
        times = {
            "us a round": 1e6 * our_time / shots / case.rounds,
            "speed-up": their_time / our_time,
        }
        yield {"case": case.name, "shots": shots, **counts, **times}


def leakage():
    leaks = Leakage(p=0.002, recovery=0.5, missed_herald=0.1, false_herald=0.001)
    for distance in (3, 5, 7):
        case = memory(distance, distance, SI1000Noise(p=0.002, leakage=leaks))
        yield gain_of_hints(case, soft=False)


def uneven_chip(chip, spread, bad_coupler, rng):
    """Each rate is the common one times a log-normal factor; one coupler's is tenfold."""
    noise = chip.noise

    def vary(name):
        return getattr(noise, name) * np.exp(spread * rng.standard_normal())

    names = ("one_qubit_error", "measure_error", "reset_error", "t1_ns", "t2_ns")
    qubits = [{"site": site, **{name: vary(name) for name in names}} for site in chip.sites()]
    errors = {pair: vary("two_qubit_error") for pair in chip.coupler_pairs()}
    errors |= {bad_coupler: 10 * noise.two_qubit_error} if bad_coupler else {}
    couplers = [{"ends": pair, "error": error} for pair, error in errors.items()]
    return chip.model_copy(update={"qubit_overrides": qubits, "coupler_overrides": couplers})


def priors():
    noise = CalibratedNoise(
        one_qubit_error=1e-3,
        two_qubit_error=6e-3,
        measure_error=0.015,
        reset_error=3e-3,
        t1_ns=100e3,
        t2_ns=80e3,
    )
    described = memory(5, 10, noise)
    for name, spread, bad in (("uneven", 0.7, ((4, 4), (5, 5))), ("as described", 0, None)):
        chip = uneven_chip(described.schedule.hardware, spread, bad, np.random.default_rng(1))
        schedule = replace(described.schedule, hardware=chip)
        true = replace(described, schedule=schedule, circuit=to_stim(schedule))
        training = true.circuit.compile_sampler(seed=0).sample(50_000)
        learnt = {n: calibrate(described.schedule, training[:n]) for n in (1000, len(training))}
        for correlated in (False, True):
            decoders = [StreamDecoder(each.schedule, correlated) for each in (described, true)]
            decoders += [
                StreamDecoder(described.schedule, correlated, priors=each.priors)
                for each in learnt.values()
            ]
            failures, shots = np.zeros(len(decoders), int), 0
            for bits, _, _ in batches_of(true):
                shots += len(bits)
                failures += [true.failed(each.decode_batch(bits)).sum() for each in decoders]
                if failures.min() >= (10 if spread else 2) * FAILURES:  # The gap is a small share.
                    break
            uniform, best, *others = failures.tolist()
            for (size, found), failed in zip(learnt.items(), others, strict=True):
                listed = [tuple(sorted(map(tuple, row["sites"]))) for row in found.worse]
                yield {
                    "chip": name + ", correlated" * correlated,
                    "learnt from": size,
                    "held-out shots": shots,
                    "described": uniform,
                    "learnt": failed,
                    "true": best,
                    "recovered": (uniform - failed) / (uniform - best) if spread else None,
                    "listed": len(listed),
                    "planted one's rank": 1 + listed.index(bad) if bad in listed else None,
                }


def gaps():
    """Also draws docs/images/gaps.svg."""
    from matplotlib.figure import Figure

    case = memory(5, 10, SI1000Noise(p=0.003))
    bits = case.circuit.compile_sampler(seed=1).sample(100_000)
    figure = Figure((6, 3.6), layout="constrained")
    axes = figure.subplots()
    for name in ("plain", "correlated", "thorough"):
        decoder = StreamDecoder(case.schedule, name == "correlated", thorough=name == "thorough")
        decoder.decode_batch(bits[:10], with_gaps=True)
        (results, found), seconds = timed(decoder.decode_batch, bits, with_gaps=True)
        wrong, gap = case.failed(results), found[:, 0]
        bins = gap.astype(int)
        shots, failed = np.bincount(bins), np.bincount(bins, wrong)
        shown = np.flatnonzero(failed >= 5)
        rates, errors = failed[shown] / shots[shown], np.sqrt(failed[shown]) / shots[shown]
        axes.errorbar(shown + 0.5, rates, errors, marker="o", markersize=3, label=name)
        ranked = wrong[np.argsort(-gap, kind="stable")]
        kept = {
            f"best {share}%": int(ranked[: share * len(bits) // 100].sum()) for share in (90, 50)
        }
        speed = {"us a round": 1e6 * seconds / len(bits) / case.rounds}
        yield {"method": name, "shots": len(bits), "failures": int(wrong.sum()), **kept, **speed}
    axes.set(yscale="log", xlabel="complementary gap", ylabel="share of results that are wrong")
    axes.set_title(f"{case.name}, SI1000 at p = 0.003")
    axes.legend()
    figure.savefig(ROOT / "docs" / "images" / "gaps.svg", metadata={"Date": None, "Creator": None})


PARTS = {each.__name__: each for each in (thorough, device, soft, rebuilt, leakage, priors, gaps)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"no such part: {', '.join(unknown)}; choose among {', '.join(PARTS)}")
    for part in sys.argv[1:] or PARTS:
        print_report({part: list(PARTS[part]())}, as_json=False)
