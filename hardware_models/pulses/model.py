"""The keys of a pulse file, and the checks that they agree."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from hardware_models.errors import EntryError, Place, format_place
from hardware_models.pulses.parts import (
    Angle,
    ChassisNumber,
    Frequency,
    Nanoseconds,
    Number,
    Port,
    PortField,
    Pulse,
    checked_frequency,
)
from hardware_models.values import Model, Pair, Site, ordered

FORMAT_VERSION = 1


class Tone(Model):
    """What a drive and a readout have in common."""

    output: PortField
    frequency_hz: Annotated[Frequency, AfterValidator(checked_frequency)]
    lo_hz: Annotated[Frequency, AfterValidator(checked_frequency)]


class Drive(Tone):
    """A qubit's microwave line. A pulse is needed only if a schedule uses it.

    Args:
        output: The connector.
        frequency_hz: The qubit's frequency.
        lo_hz: The frequency of the connector's local oscillator.
        x90: A quarter turn about X.
        x180: A half turn about X.
        reset: An unconditional reset to the ground state.
    """

    x90: Pulse | None = None
    x180: Pulse | None = None
    reset: Pulse | None = None


class Readout(Tone):
    """A qubit's tone on a feedline, and how the answer becomes a bit.

    Args:
        output: The connector that sends the tone.
        frequency_hz: The resonator's frequency.
        lo_hz: The frequency of the feedline's local oscillator.
        input: The connector that receives it.
        pulse: The tone's envelope.
        delay_ns: From the start of the pulse to the start of the integration: the time of flight.
        integration_ns: The length of the integration.
        rotation_deg: Turns the integrated signal so that I tells the states apart.
        threshold: An I above this reads as 1. It is in the controller's own units.
    """

    input: PortField
    pulse: Pulse
    delay_ns: Nanoseconds
    integration_ns: Annotated[Nanoseconds, Field(ge=1)]
    rotation_deg: Angle = 0.0
    threshold: Number


class QubitPulses(Model):
    """One qubit's entry.

    Args:
        site: Where it stands, as in the hardware file.
        placeholder: Whether the values are still a template's. An export that uses them warns.
        drive: Its `Drive`.
        readout: Its `Readout`.
    """

    site: Site
    placeholder: bool = False
    drive: Drive | None = None
    readout: Readout | None = None


class CouplerPulses(Model):
    """The entry of one coupler or long resonator.

    Args:
        ends: The two sites that it joins, in either order.
        placeholder: Whether the values are still a template's. An export that uses them warns.
        output: The connector of its flux line.
        cz: The baseband pulse that makes a CZ.
        phase_corrections_deg: What each CZ adds to the phase of each end's drive, in the order
            of `ends`.
    """

    ends: Pair
    placeholder: bool = False
    output: PortField
    cz: Pulse
    phase_corrections_deg: tuple[Angle, Angle] = (0.0, 0.0)

    @field_validator("cz")
    @classmethod
    def _is_real(cls, pulse: Pulse) -> Pulse:
        if pulse.drag_ns or any(pulse.q or ()):
            raise ValueError("a flux line has no quadrature, so its pulse takes no drag_ns or q")
        return pulse


class Pulses(Model):
    """A chip's wiring, frequencies and calibrated pulses, for any pulse-level controller.

    Args:
        version: The version of the file format.
        shot_delay_ns: The pause after each shot, in which the qubits relax.
        addresses: The network address of each chassis, by number. It is copied into a
            configuration that has a place for it, and never contacted.
        qubits: A `QubitPulses` for each qubit.
        couplers: A `CouplerPulses` for each coupler and long resonator.
    """

    version: Literal[1] = 1
    shot_delay_ns: Nanoseconds = 500_000
    addresses: dict[ChassisNumber, str] = Field(default_factory=dict)
    qubits: tuple[QubitPulses, ...]
    couplers: tuple[CouplerPulses, ...] = ()

    @field_validator("addresses", "couplers", mode="before")
    @classmethod
    def _nothing_listed(cls, value: Any, info: ValidationInfo) -> Any:
        """A key whose entries have all been commented out reads as null."""
        empty: Any = {} if info.field_name == "addresses" else ()
        return empty if value is None else value

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        listed: dict[object, Place] = {}
        # What a connector carries and its oscillator's frequency, with the entry that says so.
        uses: dict[tuple[str, Port], tuple[tuple[str, float | None], Place]] = {}

        def claim(key: object, place: Place, what: str) -> None:
            if (first := listed.setdefault(key, place)) != place:
                raise EntryError(place, f"{what} is already in {format_place(first)}")

        def share(side: str, port: Port, kind: str, lo_hz: float | None, place: Place) -> None:
            use, first = uses.setdefault((side, port), ((kind, lo_hz), place))
            if use != (kind, lo_hz):
                clash = "has another lo_hz" if use[0] == kind else f"is a {use[0]} line"
                raise EntryError(place, f"{port} {clash} in {format_place(first)}")

        for row, qubit in enumerate(self.qubits):
            claim(qubit.site, ("qubits", row), f"the qubit at {list(qubit.site)}")
            for kind, tone in (("drive", qubit.drive), ("readout", qubit.readout)):
                if tone is not None:
                    place = ("qubits", row, kind)
                    share("output", tone.output, kind, tone.lo_hz, place)
                    claim(
                        (tone.output, tone.frequency_hz), place, f"this frequency on {tone.output}"
                    )
                    if isinstance(tone, Readout):
                        share("input", tone.input, kind, tone.lo_hz, place)
        for row, coupler in enumerate(self.couplers):
            claim(ordered(*coupler.ends), ("couplers", row), "this coupler")
            share("output", coupler.output, "flux", None, ("couplers", row))
            claim(coupler.output, ("couplers", row), str(coupler.output))
        return self
