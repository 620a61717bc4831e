"""Runs an XX merge on Willow's qubits in Cirq, and decodes it. Needs the `google` extra."""

import stimcirq
from cirq_google import engine

from schedulers import build_schedule
from surgery_runtime import StreamDecoder
from surgery_runtime.vendors.google import bits_from_cirq, hardware_from_cirq, to_cirq

device = engine.create_device_from_processor_id("willow_pink")
chip = hardware_from_cirq(device, engine.load_median_device_calibration("willow_pink"))
schedule = build_schedule("RX 0 1\nZ 0\nMPP X0*X1\nMX 0 1", chip)

circuit = to_cirq(schedule)
device.validate_circuit(circuit)
result = stimcirq.StimSampler().run(circuit, repetitions=100)

results = StreamDecoder(schedule).decode_batch(bits_from_cirq(schedule, result))
print(f"{len(circuit)} moments; the parity and the two readouts: {results.mean(axis=0)}")
