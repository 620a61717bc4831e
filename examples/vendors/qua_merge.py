"""Writes an XX merge as a QUA script, offline. Needs the `qua` extra."""

from pathlib import Path

from hardware_models import load_hardware
from hardware_models.pulses import pulse_template
from schedulers import ScheduleOptions, build_schedule
from surgery_runtime.vendors.quantum_machines import to_qua

chip = load_hardware("transmon:5x2")
schedule = build_schedule("RX 0 1\nMPP X0*X1\nMX 0 1", chip, ScheduleOptions(dx=2, dz=2, dm=100))

# A lab gives load_pulses("pulses.yaml"); the template's invented values draw a warning.
export = to_qua(schedule, pulse_template(chip), shots=1000)

Path("merge_qua.py").write_text(export.script())
print(f"merge_qua.py drives {len(export.config['elements'])} elements")

# With an OPX1000:
#     job = manager.open_qm(export.config).execute(export.program)
#     job.result_handles.wait_for_all_values()
#     results = StreamDecoder(schedule).decode_batch(bits_from_qua(schedule, job.result_handles))
