"""The keys of a hardware file, each checked on its own."""

from __future__ import annotations

import unicodedata
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from hardware_models.noise import BiasedNoise, NoiseField
from hardware_models.parts import Grid, Link, Qubit, Timing
from hardware_models.values import Model, Pair, Site


class Description(Model):
    """The fields of `Hardware`, which explains them and checks that they agree."""

    version: Literal[1] = 1
    name: Annotated[str, Field(max_length=200)] = "chip"
    grid: Grid
    two_qubit_gates: Annotated[tuple[Literal["CX", "CZ"], ...], Field(min_length=1)] = ("CX", "CZ")
    has_reset: bool = True
    native_x_basis: bool = True
    measure_instruction: Annotated[str, Field(pattern=r"^measure(_[0-9a-z_]{1,30})?$")] | None = (
        None
    )
    interchangeable_roles: bool = False
    timing: Timing = Timing()
    noise: NoiseField = BiasedNoise()
    ancilla_couplers: bool = False
    couplers: tuple[Pair, ...] | None = None
    absent_qubits: tuple[Site, ...] = ()
    missing_couplers: tuple[Pair, ...] = ()
    extra_couplers: tuple[Pair, ...] = ()
    resonators: tuple[Link, ...] = ()
    dead_qubits: tuple[Site, ...] = ()
    dead_couplers: tuple[Pair, ...] = ()
    qubit_overrides: tuple[Qubit, ...] = ()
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
