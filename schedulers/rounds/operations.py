"""The rounds of each operation on patches: which checks run, and where the logicals go."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from hardware_models import Site
from schedulers.layout.geometry import Rect, logical_line
from schedulers.rounds.checks import OTHER, Support, logical, uniform
from schedulers.rounds.merged_code import MergedCode
from schedulers.rounds.plan import NOTHING, Extraction, LogicalFlow, RoundPlan
from schedulers.schedule.registers import OUTCOME, flip_register


def patch_round(
    kind: str,
    extraction: Extraction,
    live: Mapping[int, Rect],
    prepared: Mapping[int, str],
    read_out: Mapping[int, str],
) -> RoundPlan:
    """A round of separate patches, of which some may start and some end in it.

    A readout goes into the frame register that flips it, which then holds the outcome. That is also
    the frame of the patch once it has been prepared again in the same basis.
    """
    flows = []
    for patch, rect in live.items():
        only = prepared.get(patch) or read_out.get(patch)
        for pauli in only or "XZ":
            before = NOTHING if patch in prepared else logical(rect, pauli)
            after = NOTHING if patch in read_out else logical(rect, pauli)
            results = tuple(logical_line(rect, pauli)) if patch in read_out else ()
            flows.append(LogicalFlow(flip_register(patch, pauli), before, after, results))

    def by_site(bases: Mapping[int, str]) -> dict[Site, str]:
        return {site: basis for patch, basis in bases.items() for site in live[patch].data_sites()}

    return RoundPlan(kind, extraction, by_site(prepared), by_site(read_out), flows)


def merge_round(
    extraction: Extraction, live: Mapping[int, Rect], code: MergedCode, first: bool, last: bool
) -> RoundPlan:
    """A merged round. The first prepares the bus and gives the parity; the last reads it out."""
    measured = {joint.patch: joint.pauli for joint in code.attachments}
    flows = [
        LogicalFlow(flip_register(patch, pauli), logical(rect, pauli), logical(rect, pauli))
        for patch, rect in live.items()
        for pauli in measured.get(patch, "XZ")
    ]
    # The other logicals survive only in pairs, joined through the bus. The first patch keeps its
    # frame, and each of the rest takes the readout along its string as a byproduct.
    root = code.attachments[0]
    anchor = logical(live[root.patch], OTHER[root.pauli])
    for patch, string in code.strings.items():
        pauli = OTHER[measured[patch]]
        apart = anchor | logical(live[patch], pauli)
        joined = apart | uniform(string, code.bus_basis)
        before, after = apart if first else joined, apart if last else joined
        flows.append(
            LogicalFlow(flip_register(patch, pauli), before, after, string if last else ())
        )
    if first:
        product = _union(logical(live[patch], pauli) for patch, pauli in measured.items())
        flows.append(LogicalFlow(OUTCOME, product, NOTHING, _results(extraction, code)))
    bus = dict.fromkeys(code.bus, code.bus_basis)
    return RoundPlan("merge", extraction, bus if first else {}, bus if last else {}, flows)


def _union(supports: Iterable[Support]) -> Support:
    return NOTHING.union(*supports)


def _results(extraction: Extraction, code: MergedCode) -> tuple[Site, ...]:
    wanted = {check.support for check in code.parity_checks}
    entries = (entry for entry in extraction.entries if entry.support in wanted)
    return tuple(site for entry in entries for site in entry.results)
