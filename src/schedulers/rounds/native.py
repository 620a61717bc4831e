"""Rewrites a planned round in the gates that a chip has."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from functools import cache

from hardware_models import Hardware, Site
from schedulers.rounds.cliffords import exchange, then
from schedulers.rounds.plan import RoundPlan

NativeLayer = list[tuple[str, tuple[Site, ...]]]


def native_layers(
    plan: RoundPlan, hardware: Hardware, heralds: Collection[Site]
) -> list[NativeLayer]:
    """The round's layers. Without reset, `heralds` are measured first, to learn their state."""
    # Without reset, preparation relies on measurement leaving a qubit in the Z basis.
    x_basis = hardware.native_x_basis and hardware.has_reset
    turns = _Turns()
    opening: NativeLayer = [("M", (site,)) for site in heralds]
    for site, basis in plan.all_prepared.items():
        native = "X" if basis == "X" and x_basis else "Z"
        if hardware.has_reset:
            opening.append(("RX" if native == "X" else "R", (site,)))
        turns.add(site, exchange(native, basis))
    for site, gate in plan.extraction.turns.items():
        turns.add(site, gate)

    main: list[NativeLayer] = []
    for slot, layer in enumerate(plan.extraction.layers):
        main.append([])
        for a, pauli_a, b, pauli_b in layer:
            gate, reverse, turn_a, turn_b = _native_form(pauli_a, pauli_b, hardware.two_qubit_gates)
            turns.conjugate(a, turn_a, slot)
            turns.conjugate(b, turn_b, slot)
            main[-1].append((gate, (b, a) if reverse else (a, b)))

    closing: NativeLayer = []
    measured = plan.all_measured
    for site, basis in measured.items():
        native = "X" if basis == "X" and x_basis else "Z"
        turns.conjugate(site, exchange(basis, native), len(main))
        closing.append(("MX" if native == "X" else "M", (site,)))
    for site in turns.owed.keys() - measured.keys():
        turns.conjugate(site, "I", len(main))

    slots = turns.by_slot()
    layers = [opening]
    for slot, gates in enumerate([*main, closing]):
        layers += slots[slot], gates
    return [layer for layer in layers if layer]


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


class _Turns:
    """Fuses the one-qubit gates between a qubit's other operations. Slot k precedes layer k."""

    def __init__(self) -> None:
        self.owed: dict[Site, str] = {}
        self._free_from: dict[Site, int] = {}
        self._by_window: dict[tuple[int, int], NativeLayer] = defaultdict(list)

    def add(self, site: Site, gate: str) -> None:
        if gate != "I":
            self.owed[site] = then(self.owed.get(site, "I"), gate)

    def conjugate(self, site: Site, turn: str, slot: int) -> None:
        """Surrounds the qubit's operation in layer `slot` with the self-inverse `turn`."""
        gate = then(self.owed.pop(site, "I"), turn)
        if gate != "I":
            self._by_window[slot, self._free_from.get(site, 0)].append((gate, (site,)))
        if turn != "I":
            self.owed[site] = turn
        self._free_from[site] = slot + 1

    def by_slot(self) -> dict[int, NativeLayer]:
        """Shares slots wherever windows overlap, for the fewest one-qubit layers."""
        slots: dict[int, NativeLayer] = defaultdict(list)
        chosen = -1
        for (last, first), gates in sorted(self._by_window.items()):
            if chosen < first:
                chosen = last
            slots[chosen] += gates
        return slots
