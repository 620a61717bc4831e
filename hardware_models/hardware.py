"""The description of a chip."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hardware_models.consistency import check_consistency
from hardware_models.display import Drawable
from hardware_models.noise import BiasedNoise, CalibratedNoise, Noise, NoiseField
from hardware_models.parts import Grid, Link, Qubit, Timing
from hardware_models.topology import LinkKind, Topology
from hardware_models.values import Model, Pair, Site, ordered

FORMAT_VERSION = 1

_KIND_OF_GATE = {"R": "reset", "RX": "reset", "M": "measure", "MX": "measure"}
_NO_CALIBRATION = CalibratedNoise()


class Hardware(Drawable, Model):
    """A grid of data and ancilla qubits, its exceptions, its gates, its timing and its noise."""

    version: Literal[1] = 1
    name: Annotated[str, Field(max_length=200)] = "chip"
    grid: Grid
    two_qubit_gates: Annotated[tuple[Literal["CX", "CZ"], ...], Field(min_length=1)] = ("CX", "CZ")
    has_reset: bool = True
    native_x_basis: bool = True
    """Whether RX and MX are native. Otherwise H gates surround R and M."""
    interchangeable_roles: bool = False
    """Whether data qubits and ancillas are alike, so that a placement may swap them."""
    timing: Timing = Timing()
    noise: NoiseField = BiasedNoise()
    ancilla_couplers: bool = False
    """Whether each ancilla is also coupled to the four nearest ancillas."""
    couplers: tuple[Pair, ...] | None = None
    """If given, these replace the couplers between diagonal neighbours."""
    absent_qubits: tuple[Site, ...] = ()
    missing_couplers: tuple[Pair, ...] = ()
    extra_couplers: tuple[Pair, ...] = ()
    resonators: tuple[Link, ...] = ()
    dead_qubits: tuple[Site, ...] = ()
    dead_couplers: tuple[Pair, ...] = ()
    qubit_overrides: tuple[Qubit, ...] = ()
    """If these carry the device's own `index`, only the qubits listed here exist."""
    coupler_overrides: tuple[Link, ...] = ()

    @field_validator(
        *("absent_qubits", "missing_couplers", "extra_couplers", "resonators"),
        *("dead_qubits", "dead_couplers", "qubit_overrides", "coupler_overrides"),
        mode="before",
    )
    @classmethod
    def _nothing_listed(cls, value: Any) -> Any:
        """A key whose entries have all been commented out reads as null."""
        return () if value is None else value

    @field_validator("name")
    @classmethod
    def _is_one_printable_line(cls, name: str) -> str:
        name = " ".join(unicodedata.normalize("NFC", name).split())
        if any(unicodedata.category(character) == "Cc" for character in name):
            raise ValueError(f"{name!r} holds a control character")
        return name

    @field_validator("two_qubit_gates", mode="before")
    @classmethod
    def _spell_gates(cls, value: Any) -> Any:
        names = value.replace(",", " ").split() if isinstance(value, str) else value
        if not isinstance(names, list | tuple):
            return value
        return tuple(dict.fromkeys(str(n).strip().upper().replace("CNOT", "CX") for n in names))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_consistency(self, self.topology)
        return self

    # Pydantic leaves cached properties out of ==, hash() and dumps, but copies them.
    @cached_property
    def topology(self) -> Topology:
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
