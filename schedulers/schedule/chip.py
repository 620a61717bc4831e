"""A chip seen in a layout's own coordinates, which may be shifted, turned or mirrored."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_models import Hardware, Site
from schedulers.fragments.arrays import Integers
from schedulers.fragments.gates import GATES, TWO_QUBIT_GATES
from schedulers.fragments.timing import NO_QUBIT, GateSet
from schedulers.layout.geometry import Rect, corners_of


class Isometry(NamedTuple):
    transpose: bool = False
    sign_x: int = 1
    sign_y: int = 1
    shift_x: int = 0
    shift_y: int = 0

    def __call__(self, site: Site) -> Site:
        x, y = (site[1], site[0]) if self.transpose else site
        return self.sign_x * x + self.shift_x, self.sign_y * y + self.shift_y

    def of_all(self, sites: Integers) -> NDArray[np.int32]:
        """The images of an (n, 2) array."""
        images = np.empty(sites.shape, np.int32)
        images[:, 0] = self.sign_x * sites[:, int(self.transpose)] + self.shift_x
        images[:, 1] = self.sign_y * sites[:, 1 - self.transpose] + self.shift_y
        return images


class ChipView:
    """`bounds` holds every data qubit that the layout may use.

    A stabilizer flow of its rounds may stay open for `span` rounds.
    """

    def __init__(self, hardware: Hardware, isometry: Isometry, bounds: Rect, span: int = 1) -> None:
        self.span = span
        self.hardware = hardware
        self.site = isometry
        self.bounds = bounds
        self.gate_set = GateSet.of(hardware)
        self.stride = 2 * bounds.width + 1
        """The sites in a row of the bounds."""
        self.num_places = self.stride * (2 * bounds.height + 1)

    def place(self, x: int, y: int) -> int:
        """A site's number within the bounds, row by row."""
        return (y - 2 * self.bounds.y) * self.stride + x - 2 * self.bounds.x

    def places(self, xs: Integers, ys: Integers) -> Integers:
        return ys * self.stride + xs + self.place(0, 0)

    def index(self, site: Site) -> int:
        return self.hardware.index(self.site(site))

    def qubits(self, places: Integers) -> NDArray[np.int32]:
        """The hardware's index at each of `places`. Raises KeyError where it has no qubit."""
        found = self._numbers.take(places)
        if not found.all():
            for place in np.unique(places[found == 0]).tolist():
                y, x = divmod(place, self.stride)
                self._numbers[place] = 1 + self.index(
                    (x + 2 * self.bounds.x, y + 2 * self.bounds.y)
                )
            found = self._numbers.take(places)
        return found - 1

    @cached_property
    def _numbers(self) -> NDArray[np.int32]:
        """One more than the index at each place that has been asked about."""
        return np.zeros(self.num_places, np.int32)

    def usable_qubits(self) -> Iterator[int]:
        """Those within the bounds."""
        sites = (self.site(each) for each in self.bounds.data_sites() + self.bounds.ancilla_sites())
        yield from map(self.hardware.index, filter(self.hardware.is_usable, sites))

    def link(self, a: Site, b: Site) -> str | None:
        return self.hardware.link(self.site(a), self.site(b))

    def broken_cells(self, bounds: Rect) -> list[tuple[int, int]]:
        """The (column, row) of each data qubit that cannot reach all four of its ancillas."""
        corners = ((2 * bounds.x, 2 * bounds.y), (2 * bounds.right, 2 * bounds.bottom))
        if self.hardware.is_uniform and all(self.site(c) in self.hardware.grid for c in corners):
            return []
        return [
            (site[0] // 2, site[1] // 2)
            for site in bounds.data_sites()
            if not all(self.link(site, ancilla) for ancilla in corners_of(site))
        ]

    @cached_property
    def durations_ns(self) -> OperationFigures:
        return OperationFigures(self.hardware, self.hardware.duration_ns)


class OperationFigures:
    """A figure for many operations at once. Only qubits with data of their own are looked up."""

    def __init__(self, hardware: Hardware, figure: Callable[[str, Sequence[Site]], float]) -> None:
        self._hardware, self._figure = hardware, figure
        links = (*hardware.coupler_overrides, *hardware.resonators)
        special = {qubit.site for qubit in hardware.qubit_overrides}
        special.update(site for link in links for site in link.ends)
        self._special = [hardware.index(site) for site in special if hardware.is_usable(site)]
        self._known: dict[tuple[int, int, int], float] = {}
        off_chip = [(-1, -1), (-2, -2)]
        self.usual = np.array([figure(g, off_chip[: 1 + (g in TWO_QUBIT_GATES)]) for g in GATES])
        """By gate, on qubits that have no data of their own."""

    @property
    def is_uniform(self) -> bool:
        return not self._special

    def __call__(self, gates: NDArray[np.uint8], qubits: NDArray[np.int32]) -> NDArray[np.float64]:
        figures: NDArray[np.float64] = self.usual[gates]
        if self._special:
            rows = np.flatnonzero(np.isin(qubits[:, 0], self._special))
            keys = zip(gates[rows].tolist(), *qubits[rows].T.tolist(), strict=True)
            figures[rows] = [self._known.get(key) or self._look_up(*key) for key in keys]
        return figures

    def _look_up(self, gate: int, first: int, second: int) -> float:
        sites = [self._hardware.site(qubit) for qubit in (first, second) if qubit != NO_QUBIT]
        return self._known.setdefault((gate, first, second), self._figure(GATES[gate], sites))
