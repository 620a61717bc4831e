"""Products of X and Z on sites, as sets of integers, and sparse linear algebra on such sets."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from hardware_models import InputError, Site
from schedulers.fragments.fragment import Support

Operator = frozenset[int]
"""Its terms. `term ^ 1` is the other Pauli on the same qubit, and `term >> 1` names the qubit."""
IDENTITY: Operator = frozenset()

_ROW = 1 << 16


class Unfit(InputError):
    """The defects leave no code here that does what is asked. The message says why."""


def term(site: Site, pauli: str) -> int:
    return 2 * (site[1] * _ROW + site[0]) + (pauli == "Z")


def site_of(term: int) -> Site:
    y, x = divmod(term >> 1, _ROW)
    return x, y


def pauli_of(term: int) -> str:
    return "XZ"[term & 1]


def support_of(operator: Operator) -> Support:
    return frozenset((site_of(each), pauli_of(each)) for each in operator)


def product(operators: Iterable[Operator]) -> Operator:
    total: set[int] = set()
    for each in operators:
        total ^= each
    return frozenset(total)


def holders(sets: Iterable[Operator]) -> defaultdict[int, set[int]]:
    """For each member, the positions of the sets that hold it."""
    found = defaultdict[int, set[int]](set)
    for position, members in enumerate(sets):
        for member in members:
            found[member].add(position)
    return found


class Span:
    """The products of some rows. `relations` is a basis of the sets of rows that cancel."""

    def __init__(self, rows: Iterable[Operator] = ()) -> None:
        self.relations: list[frozenset[int]] = []
        self._pivots: dict[int, tuple[Operator, frozenset[int]]] = {}
        for row in rows:
            self.add(row)

    def add(self, row: Operator) -> bool:
        """Appends a row, and says whether it is independent of those before it."""
        rest, used = self._reduced(row)
        used |= {len(self._pivots) + len(self.relations)}
        if rest:
            self._pivots[max(rest)] = rest, used
        else:
            self.relations.append(used)
        return bool(rest)

    def factors(self, operator: Operator) -> frozenset[int] | None:
        """The positions of rows whose product is `operator`, if there are any."""
        rest, used = self._reduced(operator)
        return None if rest else used

    def _reduced(self, row: Operator) -> tuple[Operator, frozenset[int]]:
        used = frozenset[int]()
        while row and (pivot := self._pivots.get(max(row))):
            row, used = row ^ pivot[0], used ^ pivot[1]
        return row, used


def thinned(
    basis: Sequence[frozenset[int]],
    size: Callable[[frozenset[int]], float] = len,
    kind: Callable[[int], int] = int,
) -> list[frozenset[int]]:
    """A basis of the same space, in which no set gets smaller by taking in another that has a
    member of the same `kind`.

    Matching needs that: a fault must not show in more than two detectors.
    """
    sets, changed = list(basis), True
    while changed:
        changed, held = False, holders(frozenset(map(kind, each)) for each in sets)
        for k in range(len(sets)):
            for other in sorted({j for member in sets[k] for j in held[kind(member)]} - {k}):
                if size(sets[k] ^ sets[other]) < size(sets[k]):
                    sets[k], changed = sets[k] ^ sets[other], True
    return sets


def offsets_of(
    neighbours: Sequence[Sequence[tuple[int, int]]],
) -> tuple[dict[int, int], dict[int, int]]:
    """For a graph whose edges flip bits: what any path to each node flips, from the first node of
    its connected part; and that first node."""
    offsets: dict[int, int] = {}
    parts: dict[int, int] = {}
    for start in (node for node in range(len(neighbours)) if node not in offsets):
        offsets[start], queue = 0, [start]
        for node in queue:
            parts[node] = start
            for other, flips in neighbours[node]:
                if other not in offsets:
                    offsets[other] = offsets[node] ^ flips
                    queue.append(other)
                elif offsets[other] != offsets[node] ^ flips:
                    raise Unfit("they leave a logical error that circles them")
    return offsets, parts
