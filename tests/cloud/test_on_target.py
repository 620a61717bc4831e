import pytest
import rustworkx
from qiskit import QuantumCircuit
from support.devices import (
    SQUARE_DEVICES,
    XX,
    backend,
    device_schedule,
    operations,
    sample_with_stim,
)

from hardware_models import InputError
from schedulers import build_schedule
from surgery_runtime.cloud.device_circuit import device_circuit
from surgery_runtime.cloud.target_check import check_circuit, check_limits
from surgery_runtime.export.qiskit_circuit import to_qiskit
from surgery_runtime.export.stim_circuit import to_stim


def assert_legal(circuit, target):
    for name, qubits, _, parameters, unit in operations(circuit):
        assert target.instruction_supported(name, qubits), (name, qubits)
        assert all(target["sx"][qubit,].error < 1 for qubit in qubits)
        if name == "delay":
            assert unit == "dt"
            assert parameters[0] >= target.min_length
            assert parameters[0] % target.granularity == 0
        else:
            assert (target[name][qubits].error or 0) < 1, (name, qubits)


def assert_silent(circuit, schedule):
    converter = to_stim(schedule).compile_m2d_converter()
    bits = sample_with_stim(circuit, 20)
    assert not converter.convert(measurements=bits, append_observables=True).any()


@pytest.mark.parametrize("decoupling", [False, True])
@pytest.mark.parametrize("name", SQUARE_DEVICES)
def test_a_merge_is_legal_on_41_qubits_without_swaps(name, decoupling):
    schedule = device_schedule(name)
    circuit = to_qiskit(schedule, decoupling=decoupling)
    assert_legal(circuit, backend(name).target)
    assert len({qubit for _, qubits, *_ in operations(circuit) for qubit in qubits}) == 41
    # Three merged rounds of 7x3 have 64 gates each; any other round has 24 for each patch.
    assert circuit.count_ops()["cz"] == 3 * 64 + (schedule.num_rounds - 3) * 48


@pytest.mark.parametrize("name", SQUARE_DEVICES)
def test_delays_reproduce_the_schedules_times_on_the_targets_durations(name):
    schedule, target = device_schedule(name), backend(name).target
    clocks, measured_at = [0] * target.num_qubits, []
    for gate, qubits, _, parameters, _ in operations(to_qiskit(schedule)):
        start = max(clocks[qubit] for qubit in qubits)
        length = parameters[0] if gate == "delay" else target[gate][qubits].duration / target.dt
        measured_at += [4 * start] * (gate == "measure")
        for qubit in qubits:
            clocks[qubit] = start + round(length)
    planned, now = [], 0
    for round_ in (step.round for step, repeat in schedule.runs for _ in range(repeat)):
        planned += [now + op.start_ns for op in round_.operations() if op.gate == "M"]
        now += round_.duration_ns
    assert measured_at == pytest.approx(planned, abs=4)


@pytest.mark.parametrize(
    ("name", "count"), [("fake_nighthawk", 24), ("fake_miami", 8), ("fake_berlin", 14)]
)
def test_the_placement_is_among_the_best_embeddings(name, count):
    target = backend(name).target
    circuit = operations(to_qiskit(device_schedule(name)))
    gates = [(gate, qubits) for gate, qubits, *_ in circuit if gate in ("cz", "measure")]
    waits = [(q[0], length[0] * target.dt) for gate, q, _, length, _ in circuit if gate == "delay"]
    dead = {qubit for (qubit,), gate in target["sx"].items() if gate.error == 1}
    live = (pair for pair, gate in target["cz"].items() if gate.error < 1 and dead.isdisjoint(pair))
    chip, code = rustworkx.PyGraph(multigraph=False), rustworkx.PyGraph(multigraph=False)
    chip.extend_from_edge_list(list(live))
    code.extend_from_edge_list([qubits for gate, qubits in gates if gate == "cz"])
    code.remove_nodes_from([node for node in code.node_indices() if not code.degree(node)])

    def errors(place):
        """The expected number of faults in a shot."""
        times = [(target.qubit_properties[place(qubit)], wait) for qubit, wait in waits]
        decay = sum(wait / (4 * qubit.t1) + wait / (2 * qubit.t2) for qubit, wait in times)
        return decay + sum(target[gate][tuple(map(place, qubits))].error for gate, qubits in gates)

    found = rustworkx.vf2_mapping(chip, code, subgraph=True, induced=False, id_order=False)
    totals = [errors({ours: theirs for theirs, ours in m.items()}.get) for m in found]
    assert len(totals) == count
    assert errors(int) <= 1.02 * min(totals) < 0.95 * max(totals)


@pytest.mark.parametrize("name", SQUARE_DEVICES)
def test_a_zz_merge_without_domain_walls_fits_too(name):
    schedule = device_schedule(name, "X 0\nMPP Z0*Z1\nM 0 1", domain_walls=False)
    assert len(schedule.qubits) == 41
    assert_legal(to_qiskit(schedule), backend(name).target)
    assert_silent(to_qiskit(schedule), schedule)


@pytest.mark.parametrize(
    ("name", "decoupling"),
    [("fake_fez", False), pytest.param("fake_sherbrooke", True, marks=pytest.mark.slow)],
)
def test_a_routed_circuit_is_legal_and_means_the_same(name, decoupling):
    schedule = build_schedule(XX)
    routed = device_circuit(schedule, backend(name), route=True, decoupling=decoupling)
    assert_legal(routed.circuit, backend(name).target)
    assert_silent(routed.circuit, schedule)
    assert routed.gate_overhead > 2
    assert "distance is not kept" in routed.routing_warning()


@pytest.mark.parametrize(
    ("name", "message"), [("fake_miami", "has no reset"), ("fake_guadalupe", "uses 41 qubits")]
)
def test_routing_refuses_what_it_cannot_mend(name, message):
    with pytest.raises(InputError, match=message):
        device_circuit(build_schedule(XX), backend(name), route=True)


def test_the_check_catches_what_ibms_own_check_passes():
    miami = backend("fake_miami")
    dead = next(pair for pair, gate in miami.target["cz"].items() if gate.error == 1)
    circuit = QuantumCircuit(120, 1)
    circuit.cz(*dead)
    circuit.delay(1, 0)
    circuit.reset(0)
    circuit.cz(0, 119)
    with pytest.raises(
        InputError, match=r"is dead; a delay of 1 dt.*no reset; .*no cz on \[0, 119"
    ):
        check_circuit(circuit, miami)
    check_limits(circuit, miami, 10_000_000)
    with pytest.raises(InputError, match="10,000,000 shots"):
        check_limits(circuit, miami, 10_000_001)


@pytest.mark.parametrize(("dm", "distance"), [(2, 1), (3, 2), (4, 2), (5, 3)])
def test_without_reset_a_merge_needs_twice_the_rounds(dm, distance):
    program = f"{XX}\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-3]"
    circuit = to_stim(device_schedule("fake_miami", program, dm=dm))
    assert len(circuit.shortest_graphlike_error()) == distance
