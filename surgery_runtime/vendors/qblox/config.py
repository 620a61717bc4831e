"""The hardware configuration: which module and connector serves each line."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hardware_models import InputError
from hardware_models.pulses import Readout
from surgery_runtime.vendors.pulse_plan import Line

_SLOTS = 20
_SEQUENCERS_IN_A_MODULE = 6
_MAX_MODULATION_HZ = 500e6
_LO_RANGE_HZ = (2e9, 18e9)


class _Module(NamedTuple):
    name: str
    outputs: int
    channel: str
    port_suffix: str


_MODULE_FOR = {
    "drive": _Module("QCM_RF", 2, "complex_output", "mw"),
    "flux": _Module("QCM", 4, "real_output", "fl"),
    "readout": _Module("QRM_RF", 1, "complex_output", "res"),
}


def port_of(line: Line) -> str:
    return f"{line.name}:{_MODULE_FOR[line.kind].port_suffix}"


def clock_of(line: Line) -> str:
    """Named as is usual in qblox-scheduler."""
    return {"drive": f"{line.name}.01", "readout": f"{line.name}.ro"}.get(line.kind, "cl0.baseband")


def hardware_config(lines: Sequence[Line], addresses: Mapping[int, str]) -> dict[str, Any]:
    """What `HardwareAgent` takes, with only the modules in use."""
    clusters: dict[str, Any] = {}
    graph, oscillators = [], {}
    sequencers: Counter[str] = Counter()
    for line in lines:
        _check_line(line)
        module, (chassis, slot, connector) = _MODULE_FOR[line.kind], line.output
        cluster = clusters.setdefault(
            f"cluster{chassis}",
            {
                "instrument_type": "Cluster",
                # Clusters keep in step only on one reference clock, taken to be the first one's.
                "ref": "external" if clusters else "internal",
                "ip": addresses.get(chassis),
                "modules": {},
            },
        )
        fitted = cluster["modules"].setdefault(str(slot), {"instrument_type": module.name})
        path = f"cluster{chassis}.module{slot}"
        if fitted["instrument_type"] != module.name:
            raise InputError(
                f"the {line.kind} line of {line.owner} needs a {module.name}, and other lines "
                f"make {path} a {fitted['instrument_type']}"
            )
        sequencers[path] += 1
        if sequencers[path] > _SEQUENCERS_IN_A_MODULE:
            raise InputError(
                f"{path} has {_SEQUENCERS_IN_A_MODULE} sequencers, and none left for {line.owner}"
            )
        graph.append([f"{path}.{module.channel}_{connector - 1}", port_of(line)])
        if line.kind == "readout":
            graph.append([f"{path}.complex_input_0", port_of(line)])
        if line.tone is not None:
            oscillators[f"{port_of(line)}-{clock_of(line)}"] = {"lo_freq": line.tone.lo_hz}
    return {
        "config_type": "QbloxHardwareCompilationConfig",
        "hardware_description": clusters,
        "hardware_options": {"modulation_frequencies": oscillators},
        "connectivity": {"graph": graph},
    }


def _check_line(line: Line) -> None:
    module, tone, (lowest, highest) = _MODULE_FOR[line.kind], line.tone, _LO_RANGE_HZ
    if line.output.slot > _SLOTS or line.output.number > module.outputs:
        problem = (
            f"is on {line.output}; a cluster has {_SLOTS} slots, and a {module.name} has "
            f"{module.outputs} output(s)"
        )
    elif isinstance(tone, Readout) and tone.input != tone.output:
        problem = f"must come back to the one input of its {module.name}, {tone.output}"
    elif tone and not lowest <= tone.lo_hz <= highest:
        problem = f"needs an lo_hz from {lowest / 1e9:g} to {highest / 1e9:g} GHz"
    elif tone and abs(tone.frequency_hz - tone.lo_hz) > _MAX_MODULATION_HZ:
        problem = f"is more than {_MAX_MODULATION_HZ / 1e6:g} MHz from its lo_hz"
    else:
        return
    raise InputError(f"the {line.kind} line of {line.owner} {problem}")
