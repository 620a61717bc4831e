"""A chip, and the questions that schedulers and noise models ask of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from pydantic import model_validator

from hardware_models.consistency import check_consistency
from hardware_models.description import Description
from hardware_models.display import Drawable
from hardware_models.noise import CalibratedNoise, Noise
from hardware_models.parts import Link, Qubit
from hardware_models.topology import LinkKind, Topology
from hardware_models.values import Pair, Site, ordered

FORMAT_VERSION = 1

_KIND_OF_GATE = {"R": "reset", "RX": "reset", "M": "measure", "MX": "measure"}
_NO_CALIBRATION = CalibratedNoise()


class Hardware(Drawable, Description):
    """A grid of data and ancilla qubits, its exceptions, its gates, its timing and its noise.

    Only `grid` is required. A site is (x, y), and a pair is two sites.

    Args:
        version: The version of the file format.
        name: What reports and messages call the chip.
        grid: The size in data qubits: a `Grid`, or text such as "7x3".
        two_qubit_gates: "CX", "CZ" or both.
        has_reset: If false, a qubit is reused in the state that it was measured in.
        native_x_basis: Whether RX and MX are native. Otherwise H gates surround R and M.
        measure_instruction: What a Qiskit export calls a measurement, if the durations and
            errors here are not those of `measure`: IBM's "measure_2", for one.
        interchangeable_roles: Whether data qubits and ancillas are alike, so that a placement
            may swap them.
        timing: A `Timing`, for every qubit and link without durations of its own.
        noise: A `BiasedNoise`, `SI1000Noise` or `CalibratedNoise`.
        ancilla_couplers: Whether each ancilla is also coupled to the four nearest ancillas.
        couplers: If given, these pairs replace the couplers between diagonal neighbours.
        absent_qubits: Sites where no qubit was built.
        missing_couplers: Pairs where the grid's coupler was not built.
        extra_couplers: Pairs that are coupled besides the grid's own.
        resonators: A `Link` for each long connection from an ancilla to a data qubit.
        dead_qubits: Sites of qubits that must not be used.
        dead_couplers: Pairs whose coupler or resonator must not be used.
        qubit_overrides: A `Qubit` for each qubit with figures of its own. If these carry the
            device's own `index`, only the qubits listed here exist.
        coupler_overrides: A `Link` for each coupler with figures of its own.

    Example:
        >>> chip = Hardware(grid="7x3", dead_qubits=[(0, 0)])
        >>> chip.link((2, 2), (3, 3)), chip.link((0, 0), (1, 1))
        ('coupler', None)
    """

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_consistency(self, self.topology)
        return self

    # Pydantic leaves cached properties out of ==, hash() and dumps, but copies them.
    @cached_property
    def topology(self) -> Topology:
        """Which qubits and links exist."""
        return Topology(self)

    @cached_property
    def _own_qubits(self) -> dict[Site, Qubit]:
        return {qubit.site: qubit for qubit in self.qubit_overrides}

    @cached_property
    def _own_links(self) -> dict[Pair, Link]:
        return {ordered(*link.ends): link for link in self.coupler_overrides + self.resonators}

    @cached_property
    def _durations(self) -> dict[tuple[object, ...], float]:
        return {}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy that is validated afresh and shares no cache."""
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return type(self)(**{**fields, **(update or {})})

    def with_noise(self, noise: Noise) -> Self:
        """This chip under another noise model."""
        return self.model_copy(update={"noise": noise})

    def with_resonators(self, pairs: Iterable[Pair]) -> Self:
        """This chip with a resonator added between each pair that has none."""
        new = {ordered(a, b): Link(ends=(a, b)) for a, b in pairs}
        added = (link for pair, link in new.items() if pair not in self.topology.resonators)
        return self.model_copy(update={"resonators": (*self.resonators, *added)})

    def index(self, site: Site) -> int:
        """The qubit's number in schedules and exports."""
        return self.topology.index(site)

    def site(self, index: int) -> Site:
        """Where the qubit with this number stands."""
        return self.topology.site(index)

    def is_usable(self, site: Site) -> bool:
        """Whether a qubit stands at `site` and is not dead."""
        return self.topology.is_usable(site)

    def link(self, a: Site, b: Site) -> LinkKind | None:
        """What carries a gate between two sites; None if it is missing or dead, or an end is."""
        return self.topology.link(a, b)

    def sites(self) -> Iterator[Site]:
        """Every qubit, dead or not, row by row."""
        return self.topology.sites()

    def coupler_pairs(self) -> Iterator[Pair]:
        """Every coupler, dead or not. Resonators are not among them."""
        return self.topology.coupler_pairs()

    def duration_ns(self, gate: str, sites: Sequence[Site]) -> float:
        """How long a gate, by its Stim name, takes on `sites`, in whole clock ticks."""
        key = (gate, *sites)
        duration = self._durations.get(key)
        if duration is None:
            kind = self._kind(gate, sites)
            duration = self._own(sites, kind, "ns") or getattr(self.timing, f"{kind}_ns")
            duration = self._durations[key] = self.timing.on_clock(duration)
        return duration

    def error_rate(self, gate: str, sites: Sequence[Site]) -> float:
        """The calibrated error of a gate on `sites`, or 0 if there is none."""
        kind = self._kind(gate, sites)
        error = self._own(sites, kind, "error")
        if error is None:
            error = getattr(self._calibration, f"{kind}_error")
        return self._calibration.two_qubit_error if error is None else error

    def coherence_ns(self, site: Site) -> tuple[float | None, float | None]:
        """T1 and T2, where they are known."""
        own, common = self._own_qubits.get(site, self._calibration), self._calibration
        return own.t1_ns or common.t1_ns, own.t2_ns or common.t2_ns

    @property
    def is_uniform(self) -> bool:
        """Whether every placement inside the grid is as good as any other."""
        return self.couplers is None and not (
            self.absent_qubits
            or self.missing_couplers
            or self.extra_couplers
            or self.resonators
            or self.dead_qubits
            or self.dead_couplers
            or self.qubit_overrides
            or self.coupler_overrides
        )

    @property
    def _calibration(self) -> CalibratedNoise:
        return self.noise if isinstance(self.noise, CalibratedNoise) else _NO_CALIBRATION

    def _kind(self, gate: str, sites: Sequence[Site]) -> str:
        if len(sites) == 1:
            return _KIND_OF_GATE.get(gate, "one_qubit")
        return "resonator" if ordered(*sites) in self.topology.resonators else "two_qubit"

    def _own(self, sites: Sequence[Site], kind: str, figure: str) -> float | None:
        """The `ns` or `error` that the description gives for this very qubit or link."""
        if len(sites) == 1:
            return getattr(self._own_qubits.get(sites[0]), f"{kind}_{figure}", None)
        link = self._own_links.get(ordered(*sites))
        if link is None:
            return None
        return link.error if figure == "error" else link.duration_ns

    def __repr__(self) -> str:
        return f"<Hardware {self.name!r}: {self.grid} data qubits, {self.noise.model} noise>"
