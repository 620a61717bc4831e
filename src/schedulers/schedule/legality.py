"""Whether a chip can run a round."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hardware_models import Hardware, InputError, Site
from schedulers.schedule.round import GATES, NO_QUBIT, RESETS, TWO_QUBIT_GATES, Round

_SLACK_NS = 1e-6


def require_legal(round_: Round, hardware: Hardware) -> None:
    if problem := next(violations(round_, hardware), None):
        raise InputError(f"{hardware.name} cannot run a {round_.kind} round: {problem}")


def violations(round_: Round, hardware: Hardware) -> Iterator[str]:
    """Foreign gates, missing or dead elements, and qubits that are used twice at once."""
    for gate in (GATES[code] for code in np.unique(round_.gates)):
        if (
            (gate in TWO_QUBIT_GATES and gate not in hardware.two_qubit_gates)
            or (gate in RESETS and not hardware.has_reset)
            or (gate in ("RX", "MX") and not hardware.native_x_basis)
        ):
            yield f"{gate} is not a native operation"
    sites: dict[int, Site] = {}
    for qubit in round_.active_qubits.tolist():
        try:
            sites[qubit] = hardware.site(qubit)
        except KeyError:
            yield f"there is no qubit {qubit}"
            return
        if not hardware.is_usable(sites[qubit]):
            yield f"qubit {qubit} at {sites[qubit]} is dead"
    for a, b in round_.qubits[round_.qubits[:, 1] != NO_QUBIT].tolist():
        if not hardware.link(sites[a], sites[b]):
            yield f"the coupler from {sites[a]} to {sites[b]} is missing or dead"

    rows, slots = np.nonzero(round_.qubits != NO_QUBIT)
    qubits, starts = round_.qubits[rows, slots], round_.starts_ns[rows]
    order = np.lexsort((starts, qubits))
    qubits, starts = qubits[order], starts[order]
    ends = starts + round_.durations_ns[rows[order]]
    for clash in np.flatnonzero((qubits[1:] == qubits[:-1]) & (starts[1:] < ends[:-1] - _SLACK_NS)):
        yield f"qubit {qubits[clash]} is used twice at {starts[clash + 1]:g} ns"


def timing_violations(round_: Round, hardware: Hardware) -> Iterator[str]:
    """Durations that are not the chip's own, and start times off its clock."""
    clock = hardware.timing.clock_ns
    for gate, qubits, _, start, duration in round_.operations():
        expected = hardware.duration_ns(gate, [hardware.site(qubit) for qubit in qubits])
        if abs(duration - expected) > _SLACK_NS:
            yield f"{gate} on {qubits} lasts {duration:g} ns, and the chip takes {expected:g} ns"
        if clock and abs(start - round(start / clock) * clock) > _SLACK_NS:
            yield f"{gate} on {qubits} starts at {start:g} ns, off the {clock:g} ns clock"
