"""Whether a chip can run a round."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hardware_models import Hardware, InputError
from schedulers.schedule.round import GATES, NO_QUBIT, RESETS, TWO_QUBIT_GATES, Round

_SLACK_NS = 1e-6


def require_legal(round_: Round, hardware: Hardware, cleared: set[int] | None = None) -> None:
    if problem := next(violations(round_, hardware, cleared), None):
        raise InputError(f"{hardware.name} cannot run a {round_.kind} round: {problem}")


def violations(round_: Round, hardware: Hardware, cleared: set[int] | None = None) -> Iterator[str]:
    """Foreign gates, missing or dead elements, and qubits that are used twice at once.

    `cleared` gathers the elements that have passed, to spare later rounds on the same chip.
    """
    for gate in (GATES[code] for code in np.unique(round_.gates)):
        if (
            (gate in TWO_QUBIT_GATES and gate not in hardware.two_qubit_gates)
            or (gate in RESETS and not hardware.has_reset)
            or (gate in ("RX", "MX") and not hardware.native_x_basis)
        ):
            yield f"{gate} is not a native operation"
    cleared = set() if cleared is None else cleared
    keys = round_.qubits[:, 0].astype(np.int64) << 32 | round_.qubits[:, 1] + 1
    for key in sorted(set(keys.tolist()) - cleared):
        qubits = (qubit for qubit in (key >> 32, (key & 0xFFFFFFFF) - 1) if qubit != NO_QUBIT)
        sites = [hardware.site(qubit) for qubit in qubits]
        if hardware.link(*sites) if len(sites) == 2 else hardware.is_usable(*sites):
            cleared.add(key)
        elif dead := [site for site in sites if not hardware.is_usable(site)]:
            yield f"the qubit at {dead[0]} is dead"
        else:
            yield f"the coupler from {sites[0]} to {sites[1]} is missing or dead"

    rows, slots = np.nonzero(round_.qubits != NO_QUBIT)
    used, starts = round_.qubits[rows, slots], round_.starts_ns[rows]
    order = np.lexsort((starts, used))
    used, starts = used[order], starts[order]
    ends = starts + round_.durations_ns[rows[order]]
    for clash in np.flatnonzero((used[1:] == used[:-1]) & (starts[1:] < ends[:-1] - _SLACK_NS)):
        yield f"qubit {used[clash]} is used twice at {starts[clash + 1]:g} ns"


def timing_violations(round_: Round, hardware: Hardware) -> Iterator[str]:
    """Durations that are not the chip's own, and start times off its clock."""
    clock = hardware.timing.clock_ns
    for gate, qubits, _, start, duration in round_.operations():
        expected = hardware.duration_ns(gate, [hardware.site(qubit) for qubit in qubits])
        if abs(duration - expected) > _SLACK_NS:
            yield f"{gate} on {qubits} lasts {duration:g} ns, and the chip takes {expected:g} ns"
        if clock and abs(start - round(start / clock) * clock) > _SLACK_NS:
            yield f"{gate} on {qubits} starts at {start:g} ns, off the {clock:g} ns clock"
