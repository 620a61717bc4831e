"""A schedule as a noisy Stim circuit with coordinates, detectors and observables."""

from __future__ import annotations

from collections.abc import Iterator

import stim

from hardware_models import Noise
from schedulers.schedule.schedule import Schedule
from surgery_runtime.export.annotations import detector_text, observable_texts
from surgery_runtime.export.noise import Spelling, channel_line, round_text


def to_stim(
    schedule: Schedule, *, noise: Noise | None = None, noiseless: bool = False
) -> stim.Circuit:
    """The physical circuit, with its detectors and observables.

    Args:
        schedule: The schedule to export.
        noise: Replaces the hardware's own.
        noiseless: Leaves all noise out.
    """
    circuit = stim.Circuit()
    for piece in stim_pieces(schedule, noise=noise, noiseless=noiseless):
        circuit.append_from_stim_program_text(piece)
    return circuit


def stim_text(schedule: Schedule, *, noise: Noise | None = None, noiseless: bool = False) -> str:
    """The text of `to_stim`. Unlike Stim's own printing, it keeps every digit of a probability."""
    return "".join(stim_pieces(schedule, noise=noise, noiseless=noiseless))


def stim_pieces(
    schedule: Schedule,
    *,
    noise: Noise | None = None,
    noiseless: bool = False,
    spelling: Spelling = channel_line,
) -> Iterator[str]:
    """`stim_text` in pieces that parse on their own, so that a long one is never held whole."""
    hardware = schedule.hardware if noise is None else schedule.hardware.with_noise(noise)
    sites = ((qubit, *hardware.site(qubit)) for qubit in schedule.qubits)
    yield "".join([f"QUBIT_COORDS({x},{y}) {qubit}\n" for qubit, x, y in sites])
    for (step, repeat), includes in zip(schedule.runs, observable_texts(schedule), strict=True):
        body = (
            round_text(step.round, hardware, noiseless, spelling) + detector_text(step) + includes
        )
        yield body if repeat == 1 else f"REPEAT {repeat} {{\n{body}}}\n"
    if schedule.observables:
        # Stim counts observables by the highest index, and that one may have no records.
        yield f"OBSERVABLE_INCLUDE({len(schedule.observables) - 1})\n"
