"""Without reset, a qubit starts in the state that it was last measured in, sign and all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from hardware_models import Site
from schedulers.rounds.checks import Support
from schedulers.rounds.cliffords import pulled_back
from schedulers.rounds.plan import RoundPlan


def inherited_signs(
    plan: RoundPlan, products: Sequence[tuple[Support, Iterable[Site]]]
) -> list[list[Site]]:
    """The prepared qubits on whose sign each product depends.

    A product is an operator at the end of the round times some of its measurements. All are pulled
    back through the gates at once: bit k of a qubit's X and Z masks belongs to product k.
    """
    masks: dict[str, dict[Site, int]] = {"X": defaultdict(int), "Z": defaultdict(int)}

    def multiply(site: Site, pauli: str, which: int) -> None:
        for part in "XZ" if pauli == "Y" else pauli:
            masks[part][site] ^= which

    def anticommuting(site: Site, pauli: str) -> int:
        return (masks["X"][site] if pauli != "X" else 0) ^ (masks["Z"][site] if pauli != "Z" else 0)

    measured = plan.all_measured
    for bit, (after, results) in enumerate(products):
        for site, pauli in (*after, *((site, measured[site]) for site in results)):
            multiply(site, pauli, 1 << bit)
    for layer in reversed(plan.extraction.layers):
        for a, pauli_a, b, pauli_b in layer:
            onto_b, onto_a = anticommuting(a, pauli_a), anticommuting(b, pauli_b)
            multiply(a, pauli_a, onto_a)
            multiply(b, pauli_b, onto_b)
    for site, gate in plan.extraction.turns.items():
        for pauli, which in [(part, masks[part].pop(site, 0)) for part in "XZ"]:
            multiply(site, pulled_back(pauli, gate), which)

    found: list[list[Site]] = [[] for _ in products]
    for site in plan.all_prepared:
        which = masks["X"][site] | masks["Z"][site]
        while which:
            bit = which.bit_length() - 1
            found[bit].append(site)
            which ^= 1 << bit
    return found
