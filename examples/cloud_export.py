"""Place a two-patch XX measurement on an IBM device, and export it as OpenQASM 3 and QPY.

Needs the `ibm` extra, but no account. Usage: python cloud_export.py [FOLDER]
"""

import sys
import tempfile
from pathlib import Path

from qiskit_ibm_runtime.fake_provider import FakeMiami

from schedulers import build_schedule
from surgery_runtime.export.qiskit_circuit import to_qiskit, write_qasm3, write_qpy
from surgery_runtime.vendors.ibm.importer import hardware_from_backend
from surgery_runtime.vendors.ibm.target_check import check_circuit, check_timing

PROGRAM = """
R 0 1
MPP X0*X1
M 0 1
"""

# With an account, QiskitRuntimeService().backend(NAME) takes the place of this snapshot.
backend = FakeMiami()
hardware = hardware_from_backend(backend)
print(f"{hardware.name}: {len(hardware.dead_couplers)} dead couplers, reset: {hardware.has_reset}")

schedule = build_schedule(PROGRAM, hardware)
for patch in schedule.patches:
    print(f"patch {patch.name} is on qubits {sorted(patch.data)}")

circuit = to_qiskit(schedule, decoupling=True)
check_circuit(circuit, backend)
check_timing(schedule, backend, decoupling=True)
print(f"{schedule.duration_ns / 1000:.1f} us, {dict(circuit.count_ops())}")

with tempfile.TemporaryDirectory() as scratch:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
    folder.mkdir(parents=True, exist_ok=True)
    for name, write in (("xx.qasm", write_qasm3), ("xx.qpy", write_qpy)):
        with open(folder / name, "wb") as file:
            write(circuit, file)
        print(f"{name}: {(folder / name).stat().st_size:,} bytes")
