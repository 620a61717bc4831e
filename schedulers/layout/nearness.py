"""Decides who stands where, so that patches that merge often are near each other."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from schedulers.layout.core import Arrangement
from schedulers.layout.routing import Terms

_WIDEST_LOCAL = 4
"""A product of more patches crosses the core wherever they stand."""
_MOST_SWEEPS = 8
_KINDS = ("XX", "ZZ", "other")


def places_in_line(num_patches: int, products: Collection[Terms]) -> list[int]:
    """Each patch's place in a line in which only neighbours merge, if the products allow one."""
    partners: list[set[int]] = [set() for _ in range(num_patches)]
    for (first, _), *others in products:
        for other, _ in others:
            partners[first].add(other)
            partners[other].add(first)
    line: dict[int, int] = {}
    for end in (patch for patch, own in enumerate(partners) if len(own) < 2):
        patch: int | None = end
        while patch is not None and patch not in line:
            line[patch] = len(line)
            patch = min(partners[patch] - line.keys(), default=None)
    return [line[p] if len(line) == num_patches else p for p in range(num_patches)]


def rearranged(
    arrangement: Arrangement, products: Mapping[Terms, int], movable: int
) -> Arrangement:
    """Swaps pairs of the first `movable` patches for as long as that shortens the buses.

    `products` says how often each is measured.
    """
    pulls: Counter[tuple[int, int, int]] = Counter()
    for terms, count in products.items():
        if len(terms) <= _WIDEST_LOCAL:
            paulis = "".join(pauli for _, pauli in terms)
            kind = _KINDS.index(paulis if paulis in _KINDS else "other")
            for (a, _), (b, _) in combinations(terms, 2):
                pulls[kind, a, b] += count * 6 // (len(terms) - 1)
    if not pulls:
        return arrangement
    size, lengths = len(arrangement.patches), _bus_lengths(arrangement)
    weights = np.zeros_like(lengths)
    for (kind, a, b), pull in pulls.items():
        weights[kind, a, b] = weights[kind, b, a] = pull
    partners = [np.nonzero(weights[:, patch]) for patch in range(size)]
    site = np.arange(size)
    # What each patch's buses would cost if it alone moved to each site.
    costs = np.array(
        [weights[kinds, p, own] @ lengths[kinds, own] for p, (kinds, own) in enumerate(partners)]
    )
    firsts = size * np.arange(size)
    for _ in range(_MOST_SWEEPS):
        before = site.copy()
        for patch in (patch for patch in range(movable) if len(partners[patch][0])):
            here, (kinds, own) = site[patch], partners[patch]
            change = costs[patch].take(site) - costs[patch, here] + costs[:, here]
            change -= costs.take(firsts + site)
            np.add.at(change, own, 2 * weights[kinds, patch, own] * lengths[kinds, here, site[own]])
            other = int(change[:movable].argmin())
            if change[other] < 0:
                for mover, old, new in ((patch, here, site[other]), (other, site[other], here)):
                    moved = lengths[:, new] - lengths[:, old]
                    for kind, partner in zip(*partners[mover], strict=True):
                        costs[partner] += weights[kind, mover, partner] * moved[kind]
                site[[patch, other]] = site[[other, patch]]
        if (site == before).all():
            break
    return arrangement._replace(patches=tuple(arrangement.patches[each] for each in site))


def _bus_lengths(arrangement: Arrangement) -> NDArray[np.int64]:
    """For each kind of pair and two sites: the gap if they face each other, else the way round."""
    xs, ys, widths, heights = np.array(arrangement.patches).T
    across, down = abs(xs[:, None] - xs), abs(ys[:, None] - ys)
    width, height = int(widths[0]), int(heights[0])
    around = across + down + width + height
    in_row = (down == 0) & (across <= width + height + 2)
    in_column = (across == 0) & (down <= 2 * height + 2)
    lengths = [np.where(in_row, across - width, around), np.where(in_column, down - height, around)]
    found: NDArray[np.int64] = np.array([*lengths, around]) * (around > width + height)
    return found
