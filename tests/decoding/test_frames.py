"""Pauli frames, judged on the physical state in Stim's tableau simulator."""

import random

import numpy as np
import pytest
import stim
from support.decoding import schedule_of

from hardware_models import InputError
from schedulers.schedule.registers import RESULT
from schedulers.schedule.step import Run
from surgery_runtime.decoding.stream import StreamDecoder
from surgery_runtime.export.noise import round_text

PROGRAM = stim.Circuit("""
    R 0 1
    RX 2
    TICK
    Y 1
    MPP X0*X1
    CZ rec[-1] 2
    MPP !Z1*Z2
    X 0
    MPP X0*Z2
    TICK
    M 0 1 2
""")
MERGES = 3


def rounds_and_result_places(schedule):
    rounds, places = [], []
    for item in schedule.sequence:
        if isinstance(item, Run):
            rounds += [item.step.round] * item.repeat
        elif item.target == RESULT:
            places.append(len(rounds))
    return rounds, places


def run_with_a_fault(schedule, merge, rng):
    """The record of a shot, and the state right after one of its merges.

    The fault keeps clear of the two rounds beside that moment, since no decoder can tell an error
    just before it from one just after.
    """
    rounds, places = rounds_and_result_places(schedule)
    faulty = rng.choice(
        [t for t in range(len(rounds)) if t not in (places[merge] - 1, places[merge])]
    )
    simulator, snapshot = stim.TableauSimulator(seed=rng.getrandbits(32)), None
    for t, round_ in enumerate(rounds):
        layers = round_text(round_, schedule.hardware, noiseless=True).split("TICK\n")
        if t == faulty:
            fault = f"{rng.choice('XYZ')} {rng.choice(round_.active_qubits.tolist())}\n"
            layers.insert(rng.randrange(len(layers)), fault)
        simulator.do(stim.Circuit("".join(layers)))
        snapshot = simulator.copy() if t + 1 == places[merge] else snapshot
    return np.array(simulator.current_measurement_record()), snapshot


def ideal_stabilizers(results):
    """Those of the logical program's state, once it has given these results."""
    simulator, remaining = stim.TableauSimulator(), list(results)
    simulator.set_num_qubits(PROGRAM.num_qubits)
    for instruction in PROGRAM:
        if not remaining:
            break
        if instruction.name == "MPP":
            product = stim.PauliString(str(instruction).split()[1].replace("!", "-"))
            last = remaining.pop(0)
            simulator.postselect_observable(product, desired_value=last)
            simulator.do(stim.Circuit(f"MPAD {int(last)}"))
        else:
            simulator.do(instruction)
    return simulator.canonical_stabilizers()


def physical(schedule, logical):
    product = stim.PauliString(0) * logical.sign
    for patch, pauli in zip(schedule.patches, logical, strict=True):
        x = stim.PauliString("*".join(f"X{qubit}" for qubit in patch.logical_x))
        z = stim.PauliString("*".join(f"Z{qubit}" for qubit in patch.logical_z))
        product *= [stim.PauliString(0), x, 1j * x * z, z][pauli]
    return product


def patch_checks(schedule):
    """Every check of the first round, in which all patches stand apart."""
    table = schedule.rounds[0].checks
    for data, paulis in zip(table.data.tolist(), table.paulis.tolist(), strict=True):
        terms = (f"{'IXYZ'[p]}{qubit}" for qubit, p in zip(data, paulis, strict=True) if p)
        yield stim.PauliString("*".join(terms))


@pytest.mark.parametrize(
    "chip",
    [
        None,
        {"has_reset": False, "two_qubit_gates": ("CZ",), "native_x_basis": False},
    ],
    ids=str,
)
def test_frames_turn_the_physical_state_into_the_ideal_one(chip):
    schedule = schedule_of(PROGRAM, chip=chip, dm=5 if chip else 3)
    decoder, plain = StreamDecoder(schedule, data_frames=True), StreamDecoder(schedule)
    checks = list(patch_checks(schedule))
    assert len(checks) == 3 * 8
    rng, seen, repaired = random.Random(1), set(), 0
    for shot in range(60):
        merge = shot % MERGES
        record, state = run_with_a_fault(schedule, merge, rng)
        decoder.reset()
        plain.reset()
        corrections = decoder.push(record)[: merge + 1]
        stabilizers = ideal_stabilizers(c.corrected for c in corrections)
        repaired += any(c.raw != c.corrected for c in corrections)
        for correction in (corrections[merge], plain.push(record)[merge]):
            frame = stim.PauliString("".join(correction.frame[f"q{q}"] for q in range(3)))
            seen.update(correction.frame.values())
            for stabilizer in stabilizers:
                sign = state.peek_observable_expectation(physical(schedule, stabilizer))
                assert sign == (1 if frame.commutes(stabilizer) else -1)

        on_data = corrections[merge].data_frame
        assert set(on_data) == {qubit for patch in schedule.patches for qubit in patch.data}
        state.do(stim.Circuit("\n".join(f"{pauli} {qubit}" for qubit, pauli in on_data.items())))
        for operator in (*checks, *(physical(schedule, s) for s in stabilizers)):
            assert state.peek_observable_expectation(operator) == 1
    assert seen == set("IXYZ")
    assert repaired


def test_the_last_frame_holds_the_gates_after_the_last_measurement():
    schedule = schedule_of("R 0 1\nTICK\nX 0\nY 1\nTICK")
    decoder = StreamDecoder(schedule)
    decoder.push(np.zeros(decoder.num_measurements, bool))
    decoder.finish()
    assert decoder.frame == {"q0": "X", "q1": "Y"}


def test_a_patch_that_was_read_out_has_no_data_frame():
    schedule = schedule_of("R 0 1\nTICK\nM 0")
    decoder = StreamDecoder(schedule, data_frames=True)
    (correction,) = decoder.push(np.zeros(decoder.num_measurements, bool))
    assert set(correction.data_frame) == set(schedule.patches[1].data)


def test_a_circuit_has_no_data_frames():
    with pytest.raises(InputError, match="need a schedule"):
        StreamDecoder(stim.Circuit("M 0"), data_frames=True)
