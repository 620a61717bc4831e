"""From a hardware file to the timed operations that a controller runs."""

from itertools import islice
from pathlib import Path

from hardware_models import load_hardware
from schedulers import ScheduleOptions, build_schedule

chip = load_hardware(Path(__file__).with_name("chip.yaml"))
schedule = build_schedule("R 0 1\nMPP X0*X1\nM 0 1", chip, ScheduleOptions(dx=3, dz=5, dm=3))
print(schedule)

for step, repeat in schedule.runs:
    round_ = step.round
    print(f"{repeat} x {round_.kind}: {len(round_.gates)} operations, {round_.duration_ns:g} ns")

two_qubit = (op for op in schedule.rounds[1].operations() if len(op.qubits) == 2)
for op in islice(two_qubit, 3):
    sites = [chip.site(qubit) for qubit in op.qubits]
    print(f"at {op.start_ns:g} ns, for {op.duration_ns:g} ns: {op.gate} on {sites}")
