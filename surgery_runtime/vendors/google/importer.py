"""A hardware description from any Cirq grid device, with Google's calibration if there is one."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

from hardware_models import Hardware, InputError, SurgeryWarning
from hardware_models.files import validate
from surgery_runtime.vendors.google.qubits import number_of
from surgery_runtime.vendors.importing import grid_around, known, known_median, turned_onto_grid

_CZ_ERROR = "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"
_QUBIT_FIGURES = ("one_qubit_error", "measure_error", "reset_error", "t1_ns", "t2_ns")


def hardware_from_processor(processor_id: str, name: str) -> Hardware:
    """One of cirq-google's virtual processors, with the calibration that ships with it."""
    from cirq_google import engine

    device = engine.create_device_from_processor_id(processor_id)
    return hardware_from_cirq(device, engine.load_median_device_calibration(processor_id), name)


def hardware_from_cirq(device: Any, calibration: Any = None, name: str = "cirq") -> Hardware:
    """The device's lattice, gates, timing and calibration. GridQubit(4, 6) becomes qubit 406.

    Args:
        device: A `cirq.Device` whose metadata lists `GridQubit`s, such as a `GridDevice`.
        calibration: A `cirq_google.Calibration`. Without one, the noise is the default model.
        name: The description's name.
    """
    import cirq

    metadata = getattr(device, "metadata", None)
    qubits = sorted(getattr(metadata, "qubit_set", None) or ())
    if metadata is None or not qubits or not all(isinstance(q, cirq.GridQubit) for q in qubits):
        raise InputError(f"{name} is not a grid device: its metadata must list GridQubits")
    sites = dict(zip(qubits, turned_onto_grid((q.row, q.col) for q in qubits), strict=True))
    pairs = sorted(tuple(sorted(pair)) for pair in metadata.nx_graph.edges)
    gateset = getattr(metadata, "gateset", None)
    a, b = cirq.GridQubit.rect(1, 2)
    entanglers = {"CZ": cirq.CZ(a, b), "CX": cirq.CNOT(a, b)}
    natives = [gate for gate, example in entanglers.items() if not gateset or example in gateset]
    if not natives:
        raise InputError(f"{name} has neither CZ nor CNOT, so it cannot run a schedule as it is")
    examples = {
        "one_qubit_ns": cirq.H(a),
        "two_qubit_ns": entanglers[natives[0]],
        "measure_ns": cirq.measure(a),
        "reset_ns": cirq.reset(a),
    }
    has_reset = not gateset or examples["reset_ns"] in gateset
    if not has_reset:
        del examples["reset_ns"]
    timing = known({key: _duration_ns(metadata, example) for key, example in examples.items()})
    if unknown := [key for key in examples if key not in timing]:
        _warn(f"{name} does not give {', '.join(unknown)}, so the defaults stand in")

    own = {q: _figures(calibration, q, timing.get("one_qubit_ns"), has_reset) for q in qubits}
    errors = {
        pair: _metric(calibration, _CZ_ERROR, *pair) or _metric(calibration, _CZ_ERROR, *pair[::-1])
        for pair in pairs
    }
    description = {
        "name": name,
        "grid": grid_around(sites.values()),
        "two_qubit_gates": natives,
        "has_reset": has_reset,
        "native_x_basis": False,
        "interchangeable_roles": True,
        "timing": timing,
        "couplers": [(sites[a], sites[b]) for a, b in pairs],
        "qubit_overrides": [
            {"site": sites[q], "index": number_of(q.row, q.col), **own[q]} for q in qubits
        ],
        "coupler_overrides": [
            {"ends": (sites[a], sites[b]), "error": error}
            for (a, b), error in errors.items()
            if error is not None
        ],
    }
    if calibration is not None:
        description["noise"] = _typical_noise(own.values(), errors.values(), name)
    return validate(Hardware, description, name)


def _duration_ns(metadata: Any, operation: Any) -> float | None:
    durations = getattr(metadata, "gate_durations", None) or {}
    fitting = (time.total_nanos() for family, time in durations.items() if operation in family)
    return max(fitting, default=0) or None


def _metric(calibration: Any, metric: str, *qubits: Any) -> float | None:
    listed = calibration is not None and metric in calibration
    values = calibration[metric].get(qubits) if listed else None
    return float(values[0]) if values else None


def _figures(calibration: Any, qubit: Any, gate_ns: float | None, resets: bool) -> dict[str, Any]:
    """Google's gate errors are Pauli errors already."""

    def metric(name: str) -> float | None:
        return _metric(calibration, f"single_qubit_{name}", qubit)

    false_one, false_zero = metric("p00_error"), metric("p11_error")
    t1_us, incoherent = metric("idle_t1_micros"), metric("rb_incoherent_error_per_gate")
    figures = {
        "one_qubit_error": metric("rb_pauli_error_per_gate"),
        "measure_error": known_median((false_one, false_zero)),
        # There is no figure for a reset. Reading 1 after preparing 0 includes it, and so bounds it.
        "reset_error": false_one if resets else None,
        "t1_ns": t1_us and t1_us * 1e3,
    }
    if t1_us and incoherent and gate_ns:
        # As in cirq-google's noise model: the incoherent error that T1 leaves over is dephasing.
        relaxation_rate = 1e-3 / t1_us
        dephasing_rate = max(0, 3 * incoherent / gate_ns - relaxation_rate)
        figures["t2_ns"] = 1 / (relaxation_rate / 2 + dephasing_rate)
    return known(figures)


def _typical_noise(
    qubits: Iterable[dict[str, Any]], couplers: Iterable[float | None], name: str
) -> dict[str, Any]:
    qubits = list(qubits)
    noise = {key: known_median(qubit.get(key) for qubit in qubits) for key in _QUBIT_FIGURES}
    noise["two_qubit_error"] = known_median(couplers)
    if absent := [key for key, value in noise.items() if value is None and key != "reset_error"]:
        _warn(f"the calibration of {name} gives no {', '.join(absent)}, so that noise is left out")
    return {"model": "calibrated", **known(noise)}


def _warn(message: str) -> None:
    warnings.warn(message, SurgeryWarning, stacklevel=3)
