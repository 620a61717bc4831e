"""What a circuit's sweep bits do to its measurements, so that a decoder can take that off."""

from __future__ import annotations

import re
from functools import cached_property

import numpy as np
import stim
from numpy.typing import NDArray

from hardware_models.errors import InputError

MAX_MEASUREMENTS = 10_000_000

Bits = NDArray[np.bool_]


class SweepFlips:
    """Sweep bits apply Paulis, and so flip a fixed set of measurements each."""

    def __init__(self, circuit: stim.Circuit) -> None:
        self._circuit = circuit.without_tags()
        self.num_bits: int = circuit.num_sweep_bits

    def flips(self, sweep_bits: Bits) -> tuple[Bits, Bits]:
        """For each row of sweep bits, the measurements and the observables that it flips."""
        converter = self._converter
        zeros = np.zeros((len(sweep_bits), self._circuit.num_measurements), bool)
        measurements, observables = converter.convert(
            measurements=zeros, sweep_bits=sweep_bits, separate_observables=True
        )
        return measurements, observables

    @cached_property
    def _converter(self) -> stim.CompiledMeasurementsToDetectionEventsConverter:
        if self._circuit.num_measurements > MAX_MEASUREMENTS:
            raise InputError(
                f"with sweep bits a shot may have {MAX_MEASUREMENTS} measurements; "
                "decode a longer one from its detection events"
            )
        watched = stim.Circuit(_with_every_record_watched(self._circuit))
        return watched.compile_m2d_converter(skip_reference_sample=True)


def _with_every_record_watched(circuit: stim.Circuit) -> str:
    """The circuit with one detector for each measurement in place of its own."""
    lines = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            body = _with_every_record_watched(item.body_copy())
            lines.append(f"REPEAT {item.repeat_count} {{\n{body}\n}}")
        elif item.name == "OBSERVABLE_INCLUDE":
            lines.append(re.sub(r" !?[XYZ]\d+", "", str(item)))  # Only records are decoded.
        elif item.name != "DETECTOR":
            lines.append(str(item))
            lines += [f"DETECTOR rec[{k}]" for k in range(-item.num_measurements, 0)]
    return "\n".join(lines)
