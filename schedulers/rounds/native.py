"""Rewrites a planned round in the gates that a chip has."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from functools import cache

from hardware_models import Hardware, Site
from schedulers.rounds.cliffords import exchange, then
from schedulers.rounds.plan import Extraction, RoundPlan

NativeLayer = list[tuple[str, tuple[Site, ...]]]
Turns = tuple[tuple[int, str], ...]
"""For each layer in which a qubit has a gate, the self-inverse gate that must surround it."""
Turned = dict[Site, Turns]


def two_qubit_layers(
    extraction: Extraction, hardware: Hardware
) -> tuple[list[NativeLayer], Turned]:
    """The native gates, and the turns that qubits need around them."""
    layers: list[NativeLayer] = []
    turned: dict[Site, list[tuple[int, str]]] = defaultdict(list)
    for slot, layer in enumerate(extraction.layers):
        layers.append([])
        for a, pauli_a, b, pauli_b in layer:
            gate, reverse, turn_a, turn_b = _native_form(pauli_a, pauli_b, hardware.two_qubit_gates)
            turned[a].append((slot, turn_a))
            turned[b].append((slot, turn_b))
            layers[-1].append((gate, (b, a) if reverse else (a, b)))
    return layers, {site: _shared(tuple(turns)) for site, turns in turned.items()}


def one_qubit_layers(
    plan: RoundPlan, turned: Turned, hardware: Hardware, heralds: Collection[Site]
) -> tuple[NativeLayer, dict[int, NativeLayer], NativeLayer]:
    """The opening layer, the gates in the slot before each two-qubit layer, and the closing layer.

    Without reset, a round opens by measuring `heralds`, to learn their state.
    """
    # Without reset, preparation relies on measurement leaving a qubit in the Z basis.
    native_x = "X" if hardware.native_x_basis and hardware.has_reset else None
    prepared, measured = plan.all_prepared, plan.all_measured
    opening: NativeLayer = [("M", (site,)) for site in heralds]
    if hardware.has_reset:
        opening += (
            ("RX" if basis == native_x else "R", (site,)) for site, basis in prepared.items()
        )
    closing: NativeLayer = [
        ("MX" if b == native_x else "M", (site,)) for site, b in measured.items()
    ]

    to_z = {basis: "I" if basis == native_x else exchange(basis, "Z") for basis in "XYZ"}
    last_slot = len(plan.extraction.layers)
    by_window: dict[tuple[int, int], NativeLayer] = defaultdict(list)
    for site, turns in turned.items():
        first = then(to_z[prepared.get(site, "Z")], plan.extraction.turns.get(site, "I"))
        for window, gate in _fused(first, turns, last_slot, to_z[measured.get(site, "Z")]):
            by_window[window].append((gate, (site,)))

    # Sharing a slot wherever windows overlap gives the fewest layers.
    slots: dict[int, NativeLayer] = defaultdict(list)
    chosen = -1
    for (latest, earliest), gates in sorted(by_window.items()):
        if chosen < earliest:
            chosen = latest
        slots[chosen] += gates
    return opening, slots, closing


@cache
def _fused(
    first: str, turns: Turns, last_slot: int, last: str
) -> list[tuple[tuple[int, int], str]]:
    """A qubit's one gate between each two operations, with the latest and earliest slot for it."""
    gates = []
    owed, earliest = first, 0
    for slot, turn in (*turns, (last_slot, last)):
        if (gate := then(owed, turn)) != "I":
            gates.append(((slot, earliest), gate))
        owed, earliest = turn, slot + 1
    return gates


@cache
def _shared(turns: Turns) -> Turns:
    return turns


@cache
def _native_form(
    pauli_a: str, pauli_b: str, natives: tuple[str, ...]
) -> tuple[str, bool, str, str]:
    """A gate, whether b controls it, and the turns around it. The ancilla, a, is turned last."""
    forms = [("CX", False, "Z", "X"), ("CX", True, "X", "Z"), ("CZ", False, "Z", "Z")]
    gate, reverse, native_a, native_b = min(
        (form for form in forms if form[0] in natives),
        key=lambda form: 3 * (form[2] != pauli_a) + 2 * (form[3] != pauli_b),
    )
    return gate, reverse, exchange(pauli_a, native_a), exchange(pauli_b, native_b)
