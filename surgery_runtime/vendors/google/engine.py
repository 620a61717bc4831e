"""Google's own checks of a circuit, and jobs on its virtual engine, which runs locally."""

from __future__ import annotations

from functools import cache
from typing import Any

from hardware_models import InputError
from hardware_models.files import suggest
from schedulers import Schedule
from surgery_runtime.vendors.google.circuit import bits_from_cirq, round_moments, to_cirq
from surgery_runtime.vendors.google.qubits import grid_qubits, is_imported
from surgery_runtime.vendors.interface import JobOptions
from surgery_runtime.vendors.job_record import JobFiles

PREFIX = "google:"


def processor_id(spec: str) -> str:
    """Google's spelling of `NAME` or `google:NAME`, which must be a virtual processor."""
    from cirq_google.engine import list_virtual_processors

    name = spec.strip().lower().removeprefix(PREFIX).strip().replace("-", "_")
    if name not in (names := list_virtual_processors()):
        raise InputError(
            f"cirq-google has no processor {name!r}{suggest(name, names)}; it has "
            f"{', '.join(names)}"
        )
    return name


def check_on_device(schedule: Schedule, processor: str) -> None:
    """Google's validator, on each distinct round once."""
    import cirq

    refusal = f"{PREFIX}{processor} cannot run this schedule"
    advice = f"Schedule again with --hardware {PREFIX}{processor}"
    if not is_imported(schedule.hardware):
        raise InputError(f"{refusal}, which is for {schedule.hardware.name}. {advice}")
    qubits = grid_qubits(schedule)
    for round_ in schedule.rounds:
        circuit = cirq.Circuit(moment for moment, _ in round_moments(round_, qubits))
        try:
            _device(processor).validate_circuit(circuit)
        except ValueError as error:
            raise InputError(f"{refusal}: {str(error).rstrip('.')}. {advice}") from None


def submit(schedule: Schedule, files: JobFiles, options: JobOptions) -> dict[str, Any]:
    """Run a job to its end, within the limits that the real engine sets."""
    from cirq_google import CIRCUIT_SERIALIZER, engine
    from cirq_google.engine import engine_validator

    from surgery_runtime.vendors.google.sampler import ScheduleSampler

    if options.route or options.decoupling or options.rep_delay_seconds is not None:
        raise InputError("--route, --decoupling and --rep-delay are for IBM's devices")
    name, shots = processor_id(options.backend or schedule.hardware.name), options.shots
    check_on_device(schedule, name)
    if shots > (most := engine_validator.MAX_TOTAL_REPETITIONS):
        raise InputError(f"Google's engine takes at most {most:,} shots a job, not {shots:,}")
    circuit = to_cirq(schedule)
    try:
        engine_validator.validate_for_engine([circuit], [{}], shots)
        engine_validator.validate_program([circuit], [{}], shots, CIRCUIT_SERIALIZER)
    except RuntimeError as error:
        raise InputError(f"Google's engine refuses this job: {error}") from None
    report = {
        "backend": PREFIX + name,
        "qubits": len(schedule.qubits),
        "moments": len(circuit),
        "measurements": schedule.num_measurements,
        "circuit_duration_ns": schedule.duration_ns,
        "shots": shots,
    }
    if options.dry_run:
        return report
    sampler = ScheduleSampler(schedule, options.seed, options.noiseless)
    processor = engine.SimulatedLocalProcessor(
        processor_id=name, sampler=sampler, device=_device(name)
    )
    virtual_engine = engine.SimulatedLocalEngine([processor])
    job = virtual_engine.get_processor(name).run_sweep(circuit, repetitions=shots)
    bits = bits_from_cirq(schedule, job.results()[0])
    record = files.write_bits(files.begin(schedule, PREFIX + name, shots, job_id=job.id()), bits)
    return report | {"job_id": record.job_id}


@cache
def _device(processor: str) -> Any:
    from cirq_google.engine import create_device_from_processor_id

    return create_device_from_processor_id(processor)
