"""A complete pulse file of invented values, for a lab to fill in."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, islice

from hardware_models.errors import InputError
from hardware_models.hardware import Hardware
from hardware_models.pulses.model import CouplerPulses, Drive, Pulses, QubitPulses, Readout
from hardware_models.pulses.parts import MAX_PULSE_NS, Port, Pulse
from hardware_models.values import Site

MAX_TEMPLATE_QUBITS = 10_000
"""A larger chip's template would be over the size limit of a file."""

# The wiring fits both a Qblox cluster and an OPX1000.
_SLOTS_IN_A_CHASSIS = 8
_DRIVES_IN_A_SLOT, _FLUX_LINES_IN_A_SLOT, _QUBITS_ON_A_FEEDLINE = 2, 4, 6
_DRIVE_LO_HZ, _READOUT_LO_HZ, _TONE_SPACING_HZ = 5e9, 7e9, 50e6
_DELAY_NS = 28


def pulse_template(hardware: Hardware) -> Pulses:
    """An entry for every working qubit, coupler and resonator, each marked as a placeholder.

    Args:
        hardware: The chip. Its durations become those of the pulses.
    """
    sites = list(islice(filter(hardware.is_usable, hardware.sites()), MAX_TEMPLATE_QUBITS + 1))
    if len(sites) > MAX_TEMPLATE_QUBITS:
        raise InputError(f"a pulse file holds at most {MAX_TEMPLATE_QUBITS:,} qubits")
    pairs = [*hardware.coupler_pairs(), *(link.ends for link in hardware.resonators)]
    slots = (divmod(number, _SLOTS_IN_A_CHASSIS) for number in count())

    def ports(in_a_slot: int) -> Iterator[Port]:
        for chassis, slot in slots:
            yield from (Port(chassis + 1, slot + 1, number + 1) for number in range(in_a_slot))

    def length_ns(gate: str, *on: Site) -> int:
        return min(max(1, int(hardware.duration_ns(gate, on))), MAX_PULSE_NS)

    def drive(site: Site, port: Port) -> Drive:
        length = length_ns("X", site)
        return Drive(
            output=port,
            frequency_hz=_DRIVE_LO_HZ + port.number * _TONE_SPACING_HZ,
            lo_hz=_DRIVE_LO_HZ,
            x90=Pulse(shape="gaussian", amplitude=0.1, duration_ns=length, drag_ns=0),
            x180=Pulse(shape="gaussian", amplitude=0.2, duration_ns=length, drag_ns=0),
            reset=Pulse(amplitude=0.05, duration_ns=length_ns("R", site))
            if hardware.has_reset
            else None,
        )

    def readout(site: Site, place: Port) -> Readout:
        length, feedline = length_ns("M", site), place._replace(number=1)
        return Readout(
            output=feedline,
            input=feedline,
            frequency_hz=_READOUT_LO_HZ + place.number * _TONE_SPACING_HZ,
            lo_hz=_READOUT_LO_HZ,
            pulse=Pulse(amplitude=0.05, duration_ns=length),
            delay_ns=_DELAY_NS,
            integration_ns=max(4, (length - _DELAY_NS) // 4 * 4),
            threshold=0,
        )

    drives = list(map(drive, sites, ports(_DRIVES_IN_A_SLOT)))
    readouts = list(map(readout, sites, ports(_QUBITS_ON_A_FEEDLINE)))
    working = [pair for pair in pairs if hardware.link(*pair)]
    return Pulses(
        qubits=tuple(
            QubitPulses(site=site, placeholder=True, drive=drive, readout=readout)
            for site, drive, readout in zip(sites, drives, readouts, strict=True)
        ),
        couplers=tuple(
            CouplerPulses(
                ends=pair,
                placeholder=True,
                output=port,
                cz=Pulse(amplitude=0.2, duration_ns=length_ns("CZ", *pair)),
            )
            for pair, port in zip(working, ports(_FLUX_LINES_IN_A_SLOT), strict=False)
        ),
    )
