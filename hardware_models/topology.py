"""Which qubits and links a chip has. Answers come from rules, so a huge grid costs nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Literal

from hardware_models.description import Description
from hardware_models.values import Pair, Site, is_data_site, ordered

LinkKind = Literal["coupler", "resonator"]


def _pair_set(pairs: Iterable[Pair]) -> set[Pair]:
    return {ordered(*pair) for pair in pairs}


class Topology:
    """A description's lists, as sets that are quick to ask."""

    def __init__(self, hardware: Description) -> None:
        self._grid = hardware.grid
        self._right, self._bottom = 2 * hardware.grid.width, 2 * hardware.grid.height
        self._indices = {q.site: q.index for q in hardware.qubit_overrides if q.index is not None}
        self._sites = {index: site for site, index in self._indices.items()}
        self._absent = set(hardware.absent_qubits)
        self._dead_qubits = set(hardware.dead_qubits)
        self._diagonals = hardware.couplers is None
        self._ancilla_couplers = hardware.ancilla_couplers
        self._listed = _pair_set((hardware.couplers or ()) + hardware.extra_couplers)
        self._missing = _pair_set(hardware.missing_couplers)
        self._dead_links = _pair_set(hardware.dead_couplers)
        self.resonators = _pair_set(link.ends for link in hardware.resonators)

    def exists(self, site: Site) -> bool:
        x, y = site
        if not (0 <= x <= self._right and 0 <= y <= self._bottom) or (x + y) % 2:
            return False
        return site not in self._absent and (not self._indices or site in self._indices)

    def is_usable(self, site: Site) -> bool:
        return self.exists(site) and site not in self._dead_qubits

    def index(self, site: Site) -> int:
        if not self.exists(site):
            raise KeyError(f"no qubit at {site}")
        if self._indices:
            return self._indices[site]
        return (site[1] * (self._right + 1) + site[0]) // 2

    def site(self, index: int) -> Site:
        y, x = divmod(2 * index, self._right + 1)
        site = self._sites.get(index) if self._sites else (x, y)
        if site is None or not self.exists(site):
            raise KeyError(f"no qubit numbered {index}")
        return site

    def is_regular(self, pair: Pair) -> bool:
        """Whether the grid's own rules put a coupler here."""
        (ax, ay), (bx, by) = pair
        step = (bx - ax, abs(by - ay))
        if step == (1, 1):
            return self._diagonals
        return self._ancilla_couplers and step in ((2, 0), (0, 2)) and not is_data_site(pair[0])

    def is_coupler(self, pair: Pair) -> bool:
        return (self.is_regular(pair) or pair in self._listed) and pair not in self._missing

    def link(self, a: Site, b: Site) -> LinkKind | None:
        pair = ordered(a, b)
        if pair in self._dead_links or not (self.is_usable(a) and self.is_usable(b)):
            return None
        if pair in self.resonators:
            return "resonator"
        return "coupler" if self.is_coupler(pair) else None

    def sites(self) -> Iterator[Site]:
        numbered = sorted(self._indices, key=lambda site: site[::-1])
        return filter(self.exists, numbered or self._grid.sites())

    def coupler_pairs(self) -> Iterator[Pair]:
        for x, y in self.sites():
            for other in ((x, y + 2), (x + 1, y - 1), (x + 1, y + 1), (x + 2, y)):
                pair = ((x, y), other)
                if self.is_regular(pair) and pair not in self._missing and self.exists(other):
                    yield pair
        yield from self.irregular_couplers()

    def irregular_couplers(self) -> list[Pair]:
        return sorted(pair for pair in self._listed if not self.is_regular(pair))
