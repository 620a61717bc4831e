"""The configuration of the OPX1000s: ports, elements, pulses and waveforms."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from hardware_models import InputError
from hardware_models.pulses import Port, Readout
from surgery_runtime.vendors.pulse_plan import Clock, Event, Line

CLOCK = Clock("an OPX", tick_ns=4, shortest_ns=16)
WEIGHTS = ("rotated_cos", "rotated_sin")
"""The integration weights for the I and the Q input, which together give the rotated I."""

_SLOTS, _OUTPUTS, _INPUTS = 8, 8, 2
_LF_FULL_SCALE_VOLTS = 0.5
_MAX_INTERMEDIATE_HZ = 500e6
_MIN_TIME_OF_FLIGHT_NS = 28
_LARGEST_FIXED = 8
"""The range of QUA's fixed-point numbers."""
_BANDS_HZ = {2: (4.5e9, 7.5e9), 1: (50e6, 5.5e9), 3: (6.5e9, 10.5e9)}


def element_of(line: Line) -> str:
    return f"{line.name}_{line.kind}"


class Configuration:
    """Gains each pulse as a program asks for it, so that the program can name no other."""

    def __init__(self, lines: Sequence[Line]) -> None:
        self.fields: dict[str, Any] = {
            key: {}
            for key in ("controllers", "elements", "pulses", "waveforms", "integration_weights")
        }
        self._waveform_names: dict[tuple[float, ...], str] = {}
        for line in lines:
            _check_line(line)
            self.fields["elements"][element_of(line)] = self._connect(line) | {"operations": {}}
        for controller, chassis in self.fields["controllers"].items():
            for slot, module in chassis["fems"].items():
                if module["type"] == "MW":
                    _choose_bands(module, f"slot {slot} of {controller}")

    def operation(self, line: Line, event: Event, length_ns: int) -> str:
        """The name by which the line plays the event's pulse, with zeros up to `length_ns`."""
        name = f"{event.pulse_name}_{event.axis_deg:g}deg_{length_ns}ns"
        operations = self.fields["elements"][element_of(line)]["operations"]
        if name not in operations:
            operations[name] = f"{line.name}_{name}"
            samples = event.samples()
            samples += [0j] * (length_ns - len(samples))
            if line.kind == "flux":
                paths = {"single": [sample.real * _LF_FULL_SCALE_VOLTS for sample in samples]}
            else:
                paths = {"I": [z.real for z in samples], "Q": [z.imag for z in samples]}
            pulse = self.fields["pulses"][operations[name]] = {
                "operation": "control",
                "length": length_ns,
                "waveforms": {path: self._waveform(values) for path, values in paths.items()},
            }
            if isinstance(line.tone, Readout):
                weights = self._weights(operations[name], line.tone, length_ns)
                pulse.update(operation="measurement", integration_weights=weights)
        return name

    def _connect(self, line: Line) -> dict[str, Any]:
        outputs = self._module(line, line.output)["analog_outputs"]
        if (tone := line.tone) is None:
            outputs[line.output.number] = {"offset": 0.0, "upsampling_mode": "pulse"}
            return {"singleInput": {"port": _reference(line.output)}}
        outputs[line.output.number] = {"upconverter_frequency": tone.lo_hz}
        element = {
            "MWInput": {"port": _reference(line.output)},
            "intermediate_frequency": tone.frequency_hz - tone.lo_hz,
        }
        if isinstance(tone, Readout):
            inputs = self._module(line, tone.input).setdefault("analog_inputs", {})
            inputs[tone.input.number] = {"downconverter_frequency": tone.lo_hz}
            element["MWOutput"] = {"port": _reference(tone.input)}
            element.update(time_of_flight=tone.delay_ns, smearing=0)
        return element

    def _module(self, line: Line, port: Port) -> Any:
        controller, kind = _reference(port)[0], "LF" if line.kind == "flux" else "MW"
        chassis = self.fields["controllers"].setdefault(controller, {"type": "opx1000", "fems": {}})
        module = chassis["fems"].setdefault(port.slot, {"type": kind, "analog_outputs": {}})
        if module["type"] != kind:
            raise InputError(
                f"the {line.kind} line of {line.owner} needs an {kind} module, and other lines "
                f"make slot {port.slot} of {controller} an {module['type']} one"
            )
        return module

    def _waveform(self, values: list[float]) -> str:
        key = (values[0],) if len(set(values)) == 1 else tuple(values)
        name = self._waveform_names.setdefault(key, f"waveform{len(self._waveform_names)}")
        self.fields["waveforms"][name] = (
            {"type": "constant", "sample": key[0]}
            if len(key) == 1
            else {"type": "arbitrary", "samples": values}
        )
        return name

    def _weights(self, pulse: str, readout: Readout, length_ns: int) -> dict[str, str]:
        def window(weight: float) -> list[tuple[float, int]]:
            rest = length_ns - readout.integration_ns
            return [(weight, readout.integration_ns), *([(0.0, rest)] if rest else [])]

        angle = math.radians(readout.rotation_deg)
        cos, sin = math.cos(angle), math.sin(angle)
        for name, (cosine, sine) in zip(WEIGHTS, ((cos, sin), (-sin, cos)), strict=True):
            weights = {"cosine": window(cosine), "sine": window(sine)}
            self.fields["integration_weights"][f"{pulse}_{name}"] = weights
        return {name: f"{pulse}_{name}" for name in WEIGHTS}


def _reference(port: Port) -> tuple[str, int, int]:
    return f"con{port.chassis}", port.slot, port.number


def _check_line(line: Line) -> None:
    tone = line.tone
    readout = tone if isinstance(tone, Readout) else None
    if line.output.slot > _SLOTS or line.output.number > _OUTPUTS:
        problem = f"is on {line.output}; an OPX1000 has {_SLOTS} slots of {_OUTPUTS} outputs"
    elif tone and abs(tone.frequency_hz - tone.lo_hz) > _MAX_INTERMEDIATE_HZ:
        problem = f"is more than {_MAX_INTERMEDIATE_HZ / 1e6:g} MHz from its lo_hz"
    elif tone and not _bands_for(tone.lo_hz):
        problem = "has an lo_hz outside the bands of an MW module, from 50 MHz to 10.5 GHz"
    elif readout is None:
        return
    elif readout.input[:2] != line.output[:2] or readout.input.number > _INPUTS:
        problem = f"must come back to one of the {_INPUTS} inputs of the module that sends it"
    elif readout.delay_ns < _MIN_TIME_OF_FLIGHT_NS:
        problem = f"needs a delay_ns of at least {_MIN_TIME_OF_FLIGHT_NS}"
    elif readout.delay_ns % CLOCK.tick_ns or readout.integration_ns % CLOCK.tick_ns:
        problem = f"needs a delay_ns and an integration_ns that are multiples of {CLOCK.tick_ns}"
    elif abs(readout.threshold) >= _LARGEST_FIXED:
        problem = f"has a threshold beyond ±{_LARGEST_FIXED}, which no result can reach"
    else:
        return
    raise InputError(f"the {line.kind} line of {line.owner} {problem}")


def _bands_for(lo_hz: float) -> list[int]:
    return [band for band, (lowest, highest) in _BANDS_HZ.items() if lowest <= lo_hz <= highest]


def _choose_bands(module: dict[str, Any], where: str) -> None:
    """An MW module's connectors are coupled in pairs, of which both or neither use band 2."""
    pairs = defaultdict(list)
    for number, port in module["analog_outputs"].items():
        pairs[number // 2].append((port, _bands_for(port["upconverter_frequency"])))
    for number, port in module.get("analog_inputs", {}).items():
        partner = 1 if number == 1 else _OUTPUTS
        pairs[partner // 2].append((port, _bands_for(port["downconverter_frequency"])))
    for pair in pairs.values():
        both_fit_2 = all(2 in bands for _, bands in pair)
        for port, bands in pair:
            port["band"] = 2 if both_fit_2 else bands[-1]
            if port["band"] == 2 and not both_fit_2:
                raise InputError(
                    f"two coupled connectors in {where} have no bands that go together: one lo_hz "
                    "needs band 2, from 4.5 to 7.5 GHz, and the other is outside it"
                )
