"""Sorts the regions of consecutive rounds into groups that share no qubit."""

from __future__ import annotations

from operator import attrgetter

from schedulers.fragments.shape import Region
from schedulers.schedule.composed import ComposedStep, footprint
from schedulers.schedule.step import Step

Context = tuple[Step | None, ...]
"""Consecutive steps. None stands before the first and after the last."""
Group = tuple[tuple[Region, ...], ...]
"""Some regions of each step of a context."""

_ORDER = attrgetter("registers")


def alone(region: Region, context: Context) -> Group:
    return tuple((region,) if step else () for step in context)


def groups_of(context: Context, within: Group | None = None) -> tuple[list[Region], list[Group]]:
    """The regions that merely go on throughout, and the connected groups of the others."""
    steps = {t: step for t, step in enumerate(context) if isinstance(step, ComposedStep)}
    regions = {t: frozenset(within[t]) if within else s.round.region_set for t, s in steps.items()}
    steady = frozenset.intersection(*regions.values())
    steady = steady.difference(*(step.changed_regions() for step in steps.values()))
    members: dict[int, list[tuple[int, Region]]] = {}
    for t, step in steps.items():
        for region in sorted(regions[t] - steady, key=_ORDER):
            qubits, joined = footprint(region, step.round.chip), [(t, region)]
            for met in [theirs for theirs in members if theirs & qubits]:
                qubits, joined = qubits | met, members.pop(met) + joined
            members[qubits] = joined
    groups = [
        tuple(
            tuple(sorted((region for at, region in joined if at == t), key=_ORDER))
            for t in range(len(context))
        )
        for joined in members.values()
    ]
    return list(steady), groups
