"""A chip in a few figures."""

from __future__ import annotations

from collections.abc import Iterable
from statistics import median
from typing import Any

from hardware_models.hardware import Hardware
from hardware_models.values import Site, is_data_site, ordered


def summarise(hardware: Hardware) -> dict[str, Any]:
    """A JSON-ready report. Medians are over the qubits and couplers with figures of their own."""
    data, ancillas, couplers = _count(hardware)
    report = {
        "name": hardware.name,
        "grid": str(hardware.grid),
        "qubits": data + ancillas,
        "data_qubits": data,
        "ancillas": ancillas,
        "couplers": couplers,
        "resonators": len(hardware.resonators),
        "dead_qubits": len(set(hardware.dead_qubits)),
        "dead_couplers": len({ordered(*pair) for pair in hardware.dead_couplers}),
        "two_qubit_gates": list(hardware.two_qubit_gates),
        "has_reset": hardware.has_reset,
        "native_x_basis": hardware.native_x_basis,
        "timing": hardware.timing.model_dump(exclude_none=True),
        "noise": hardware.noise.model_dump(mode="json", exclude_none=True),
    }
    medians = {
        key: known_median(getattr(qubit, key) for qubit in hardware.qubit_overrides)
        for key in ("one_qubit_error", "measure_error", "reset_error", "t1_ns", "t2_ns")
    }
    medians["two_qubit_error"] = known_median(link.error for link in hardware.coupler_overrides)
    if known := {key: value for key, value in medians.items() if value is not None}:
        report["median_calibration"] = known
    return report


def known_median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None


def _count(hardware: Hardware) -> tuple[int, int, int]:
    """Data qubits, ancillas and couplers, without walking a grid that may have millions."""
    width, height = hardware.grid.width, hardware.grid.height
    topology = hardware.topology
    numbered = [qubit.site for qubit in hardware.qubit_overrides if qubit.index is not None]
    if numbered:
        data = sum(map(is_data_site, numbered))
        return data, len(numbered) - data, sum(1 for _ in hardware.coupler_pairs())
    absent = set(hardware.absent_qubits)
    absent_data = sum(map(is_data_site, absent))
    regular = 4 * width * height if hardware.couplers is None else 0
    if hardware.ancilla_couplers:
        regular += 2 * width * height + width + height
    lost = {ordered(*pair) for pair in hardware.missing_couplers}
    for site in absent:
        near = (ordered(site, other) for other in _around(site) if other in hardware.grid)
        lost.update(filter(topology.is_regular, near))
    couplers = regular - len(lost) + len(topology.irregular_couplers())
    ancillas = (width + 1) * (height + 1) - (len(absent) - absent_data)
    return width * height - absent_data, ancillas, couplers


def _around(site: Site) -> list[Site]:
    return [(site[0] + dx, site[1] + dy) for dx in range(-2, 3) for dy in range(-2, 3)]
