"""How often injection is discarded, and how good the states are that it keeps."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from hardware_models import InputError
from schedulers.injection_experiment import InjectionExperiment
from schedulers.schedule.step import Step
from surgery_runtime.decoding.bit_files import BitReader
from surgery_runtime.decoding.stream import StreamDecoder
from surgery_runtime.export.annotations import detector_text, records_text
from surgery_runtime.export.noise import round_text
from surgery_runtime.simulation.statistics import FailureRate

_DETECTORS_A_BATCH = 1 << 24
_CHANCE_OF_ONE = {("T", "X"): math.sin(math.pi / 8) ** 2, ("Y", "Y"): 0.0}
_CHANCE_OF_ONE["T", "Y"] = _CHANCE_OF_ONE["T", "X"]


class InjectionRates(NamedTuple):
    """`discards` is out of all shots, and `errors` out of those kept."""

    discards: FailureRate
    errors: FailureRate

    def report(self) -> dict[str, Any]:
        """What `surgery inject` prints."""
        return _discard_report(self.discards) | {
            "errors": self.errors.failures,
            "error_rate": self.errors.rate if self.errors.shots else None,
            "error_interval_95": list(self.errors.interval()),
        }


def simulate_injection(
    experiment: InjectionExperiment,
    shots: int,
    seed: int | None = None,
    *,
    correlated: bool = True,
    on_progress: Callable[[int], object] = lambda shots: None,
) -> InjectionRates:
    """Samples an experiment on |Y> in Stim, with a perfect measurement of Y for its readout.

    Args:
        experiment: With the state "Y", and the basis "X" or "Z".
        shots: The attempts.
        seed: Repeats a run.
        correlated: Decodes with correlated matching.
        on_progress: Gets the number of shots that have just been done.
    """
    import pymatching

    if experiment.state != "Y" or experiment.basis == "Y":
        raise InputError("Stim can judge only an experiment on the state Y, in the basis X or Z")
    if shots < 1:
        raise InputError(f"shots must be at least 1, not {shots}")
    circuit = perfectly_measured(experiment)
    model = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    matching = pymatching.Matching.from_detector_error_model(model, enable_correlations=correlated)
    sampler, watched = circuit.compile_detector_sampler(seed=seed), list(experiment.discarding)
    batch, kept, wrong = max(1, _DETECTORS_A_BATCH // circuit.num_detectors), 0, 0
    for done in range(0, shots, batch):
        events, flips = sampler.sample(min(batch, shots - done), separate_observables=True)
        passed = ~events[:, watched].any(axis=1)
        guesses = matching.decode_batch(events[passed], enable_correlations=correlated)
        kept += int(passed.sum())
        wrong += int((guesses != flips[passed]).sum())
        on_progress(len(events))
    return InjectionRates(FailureRate(shots - kept, shots), FailureRate(wrong, kept))


def perfectly_measured(experiment: InjectionExperiment) -> stim.Circuit:
    """The rounds before the readout, and then every check and logical Y without noise."""
    schedule, lines = experiment.schedule, []
    before = schedule.runs[:-1]
    for step, repeat in before:
        records = (record for flow in step.flows for record in flow.records)
        body = round_text(step.round, schedule.hardware) + detector_text(step)
        lines.append(f"REPEAT {repeat} {{\n{body}OBSERVABLE_INCLUDE(0) {records_text(records)}\n}}")
    lines += _closing(before[-1].step)
    [patch] = schedule.patches
    x, z = set(patch.logical_x), set(patch.logical_z)
    terms = (f"{'IXZY'[(qubit in x) + 2 * (qubit in z)]}{qubit}" for qubit in sorted(x | z))
    lines += f"MPP {'*'.join(terms)}", "OBSERVABLE_INCLUDE(0) rec[-1]"
    return stim.Circuit("\n".join(lines))


def _closing(step: Step) -> list[str]:
    checks, lines = step.round.checks, list[str]()
    measured = step.round.measured_qubits.tolist()
    rows = zip(checks.ancillas[:, 0].tolist(), checks.data, checks.paulis, strict=True)
    for done, (ancilla, data, paulis) in enumerate(rows, 1):
        terms = (
            f"{'IXYZ'[pauli]}{qubit}" for qubit, pauli in zip(data, paulis, strict=True) if pauli
        )
        earlier = measured.index(ancilla) - len(measured) - done
        lines += f"MPP {'*'.join(terms)}", f"DETECTOR rec[-1] rec[{earlier}]"
    return lines


def read_shots(
    experiment: InjectionExperiment, path: str, file_format: str | None = None
) -> Iterator[NDArray[np.bool_]]:
    """Batches of whole shots, from a file of raw measurements."""
    width, left = experiment.schedule.num_measurements, np.empty(0, np.bool_)
    for piece in BitReader(path, width, "measurements").pieces(file_format):
        bits = np.concatenate((left, piece.astype(np.bool_)))
        whole, left = np.split(bits, [len(bits) - len(bits) % width])
        if len(whole):
            yield whole.reshape(-1, width)


def judge_shots(
    experiment: InjectionExperiment, batches: Iterable[NDArray[np.bool_]], correlated: bool = True
) -> dict[str, Any]:
    """A report on a device's raw measurements, in batches with a row a shot."""
    decoder = StreamDecoder(experiment.schedule, correlated=correlated)
    shots = kept = read_one = 0
    for bits in batches:
        results, passed = decoder.decode_batch(bits), np.ones(len(bits), np.bool_)
        for records in experiment.discarding.values():
            passed &= bits[:, records].sum(axis=1) % 2 == 0
        shots += len(bits)
        kept += int(passed.sum())
        read_one += int(results[passed].sum())
    ones = FailureRate(read_one, kept)
    return _discard_report(FailureRate(shots - kept, shots)) | {
        "ones": ones.failures,
        "rate_of_ones": ones.rate if ones.shots else None,
        "ones_interval_95": list(ones.interval()),
        "ideal_rate_of_ones": _CHANCE_OF_ONE.get((experiment.state, experiment.basis), 0.5),
    }


def _discard_report(discards: FailureRate) -> dict[str, Any]:
    return {
        "shots": discards.shots,
        "kept": discards.shots - discards.failures,
        "discard_rate": discards.rate,
        "discard_interval_95": list(discards.interval()),
    }
