"""What is checked before any vendor's library is imported."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.controllers import (
    MadeRound,
    calibration,
    edited,
    made_schedule,
    measured_qubits,
    memory,
    merge,
    unusual_schedule,
)

from hardware_models import InputError, SurgeryWarning
from hardware_models.pulses import pulse_template
from schedulers import build_schedule
from surgery_runtime.vendors.loops import Loop, folded, rounds_in
from surgery_runtime.vendors.pulse_plan import Clock, plan_pulses
from surgery_runtime.vendors.qblox import to_qblox
from surgery_runtime.vendors.qblox.limits import check_sequence
from surgery_runtime.vendors.quantum_machines import bits_from_qua, to_qua

FIRST, SECOND = slice(1), slice(1, 2)
both = pytest.mark.parametrize("export", [to_qblox, to_qua])


def refusal(export, schedule, pulses=None, **options):
    with pytest.raises(InputError) as caught:
        export(schedule, pulses or calibration(schedule), **options)
    return str(caught.value)


@given(st.lists(st.tuples(st.text("abc", min_size=1, max_size=4), st.integers(1, 4)), max_size=6))
def test_folding_keeps_the_order_of_rounds(periods):
    names = "".join(period * times for period, times in periods)
    runs = [SimpleNamespace(step=SimpleNamespace(round=name), repeat=1) for name in names]
    assert "".join(rounds_in(folded(SimpleNamespace(runs=runs)), most_turns=100)) == names


def test_a_period_of_several_runs_becomes_a_loop():
    gates, twice, other = unusual_schedule().rounds
    assert folded(unusual_schedule()) == (gates, Loop((Loop((twice,), 3), other), 3), gates)


@pytest.mark.parametrize(("export", "off", "tick"), [(to_qblox, 25.5, 1), (to_qua, 25, 4)])
def test_a_schedule_off_the_grid_is_refused_with_a_clock_that_mends_it(export, off, tick):
    assert f"`clock_ns: {tick}`" in refusal(export, memory(2, clock_ns=None, one_qubit_ns=off))
    mended = memory(2, clock_ns=tick, one_qubit_ns=off)
    assert plan_pulses(mended, calibration(mended), Clock("", tick, 4), 1).rounds


def test_a_gate_shorter_than_any_pulse_is_refused():
    assert "shortest pulse of an OPX takes 16 ns" in refusal(to_qua, memory(2, one_qubit_ns=12))


@both
def test_gates_without_a_pulse_are_named(export):
    message = refusal(export, build_schedule("RX 0\nMX 0"))
    assert "no pulse for CX, MX, RX" in message
    assert "`two_qubit_gates: [CZ]` and `native_x_basis: false`" in message
    for gate in ("MY", "SQRT_T"):
        assert f"the gate {gate} " in refusal(export, made_schedule((MadeRound(f"{gate} 3"), 1)))


@both
def test_missing_entries_are_named(export):
    schedule = memory(2)
    pulses, site = calibration(schedule), list(schedule.hardware.site(schedule.qubits[0]))
    qubit = f"qubit {schedule.qubits[0]} at {site}"
    for incomplete, message in [
        (pulses.model_copy(update={"qubits": pulses.qubits[1:]}), f"lacks {qubit}"),
        (edited(pulses, "qubits.readout", None, FIRST), f"lacks the readout of {qubit}"),
        (edited(pulses, "qubits.drive.reset", None, FIRST), f"lacks drive.reset of {qubit}"),
        (pulses.model_copy(update={"couplers": pulses.couplers[1:]}), "lacks the coupler of"),
    ]:
        assert message in refusal(export, schedule, incomplete)


def test_placeholders_in_use_and_clipping_warn():
    schedule, clock = memory(2), Clock("", 1, 4)
    template, pulses = pulse_template(schedule.hardware), calibration(schedule)
    with pytest.warns(SurgeryWarning, match="placeholders for the coupler of qubits [^;]*$"):
        plan_pulses(schedule, edited(pulses, "couplers.placeholder", True, FIRST), clock, 1)
    with pytest.warns(SurgeryWarning, match="will clip"):
        plan_pulses(schedule, edited(pulses, "qubits.readout.pulse.amplitude", 0.3), clock, 1)
    unused = template.qubits[0].model_copy(update={"drive": None, "readout": None})
    with warnings.catch_warnings(action="error"):
        with_unused = pulses.model_copy(update={"qubits": (unused, *pulses.qubits)})
        plan_pulses(schedule, with_unused, clock, 1)


@pytest.mark.parametrize(
    ("export", "path", "value", "message"),
    [
        (to_qblox, "qubits.drive.x90.duration_ns", 25, "takes 25 ns, and the schedule gives"),
        (to_qua, "couplers.cz.duration_ns", 44, "takes 44 ns, and the schedule gives CZ 40"),
        (to_qua, "qubits.readout.integration_ns", 500, "delay_ns plus integration_ns"),
        (to_qblox, "qubits.readout.delay_ns", 0, "delay_ns of at least 4"),
        (to_qblox, "qubits.readout.integration_ns", 301, "multiple of 4"),
        (to_qblox, "qubits.drive.output", [1, 21, 1], "has 20 slots"),
        (to_qblox, "qubits.drive.output", [1, 1, 3], "QCM_RF has 2 output"),
        (to_qblox, "qubits.drive.frequency_hz", 6e9, "500 MHz from its lo_hz"),
        (to_qblox, "qubits.readout.input", [9, 1, 1], "must come back"),
        (to_qblox, "couplers.output", [1, 1, 3], "needs a QCM, and other lines"),
        (to_qua, "qubits.readout.delay_ns", 24, "at least 28"),
        (to_qua, "qubits.readout.integration_ns", 301, "multiples of 4"),
        (to_qua, "qubits.readout.threshold", 9, "no result can reach"),
        (to_qua, "qubits.drive.output", [1, 9, 1], "has 8 slots"),
        (to_qua, "couplers.output", [1, 1, 3], "needs an LF module"),
    ],
)
def test_what_a_controller_cannot_do(export, path, value, message):
    pulses = edited(calibration(memory(2)), path, value, FIRST)
    assert message in refusal(export, memory(2), pulses)


def test_coupled_connectors_of_an_opx_need_bands_that_go_together():
    pulses = calibration(memory(2))
    for rows, number, hertz in ((FIRST, 2, 6e9), (SECOND, 3, 4e9)):
        drive = pulses.qubits[rows][0].drive.model_dump()
        drive.update(output=[9, 1, number], frequency_hz=hertz, lo_hz=hertz)
        pulses = edited(pulses, "qubits.drive", drive, rows)
    assert "no bands that go together" in refusal(to_qua, memory(2), pulses)


def test_the_limits_of_qblox_sequencers():
    assert "bins for 3,000,000" in refusal(to_qblox, memory(100), shots=20_000)
    assert "waveform samples" in refusal(to_qblox, memory(2, reset_ns=20_000))
    long_round = made_schedule((MadeRound(*["H 3"] * 5500), 1))
    assert "at least 16,500 instructions, and holds 16,384" in refusal(to_qblox, long_round)
    quick = made_schedule((MadeRound("H 3", "M 3", measure_ns=200), 2))
    pulses = edited(calibration(quick), "qubits.readout.pulse.duration_ns", 100)
    pulses = edited(pulses, "qubits.readout.integration_ns", 80)
    assert "measured twice within 224 ns" in refusal(to_qblox, quick, pulses)

    def sequence(length, **more):
        return {"program": "top:\n\n" + "nop # x: y\n" * length, "waveforms": {}} | more

    check_sequence("a", sequence(16_384))
    for too_large in (
        sequence(16_385),
        sequence(12_289, acquisitions={"0": {}}),
        sequence(1, waveforms=dict.fromkeys("ab", {"data": [0] * 8193})),  # noqa: RUF024
    ):
        with pytest.raises(InputError, match="and holds"):
            check_sequence("a", too_large)


def test_results_by_qubit_become_the_record():
    schedule = merge("XX")
    measured = measured_qubits(schedule)
    sent = np.random.default_rng(0).random((3, len(measured))) < 0.5
    streams = {f"q{q}": sent[:, measured == q].ravel() - 0.5 for q in schedule.qubits[::-1]}
    assert np.array_equal(bits_from_qua(schedule, streams | {"temperature": [0.01]}), sent)
    qubit = schedule.qubits[0]
    own = streams[f"q{qubit}"]
    for change, message in [
        ({f"q{qubit}": own[1:]}, f"qubit {qubit} has .* 1 too few"),
        ({f"q{qubit}": np.append(own, 1)}, f"qubit {qubit} has .* 1 too many"),
        ({f"q{qubit}": np.tile(own, 2)}, f"qubit {qubit} has .* too many for 3 shot"),
        ({f"q{qubit}": None}, f"qubit {qubit} has 0 acquisitions"),
        ({f"q{qubit}": own * np.nan}, f"qubit {qubit} has an acquisition without"),
        ({"q9999": own}, "qubit 9999, which is never measured"),
    ]:
        with pytest.raises(InputError, match=message):
            bits_from_qua(schedule, streams | change)
    with pytest.raises(InputError, match="too few for 4 shot"):
        bits_from_qua(schedule, streams, shots=4)
