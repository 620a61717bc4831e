"""A lab's own device in the closed loop.

This one compiles each distinct round once, as a controller would upload its pulses, and plays
it on a noiseless simulator that stands where the chip would. To offer it as
`surgery run --device bench`, the lab's package declares:

    [project.entry-points."surgery_runtime.devices"]
    bench = "my_lab.control:BenchDevice"
"""

import stim

from surgery_runtime.control import ControlOptions, run_closed_loop


class BenchDevice:
    def __init__(self, hardware, seed):
        self.uploaded = {}
        self.seed = seed

    def start_shot(self):
        self.seed += 1
        self.chip = stim.TableauSimulator(seed=self.seed)
        self.reported = 0

    def run(self, rounds):
        for round_ in rounds:
            if round_ not in self.uploaded:
                self.uploaded[round_] = self.compile(round_)
            self.chip.do(self.uploaded[round_])
        bits = self.chip.current_measurement_record()[self.reported :]
        self.reported += len(bits)
        return bits

    @staticmethod
    def compile(round_):
        # Each operation also has `start_ns` and `duration_ns`, which real electronics would need.
        pulses = (f"{op.gate} {' '.join(map(str, op.qubits))}" for op in round_.operations())
        return stim.Circuit("\n".join(pulses))


# Teleport |->, so bit 1 is always 1. The decoded bit 0 decides whether S S is applied.
PROGRAM = """
OPENQASM 2.0;
include "qelib1.inc";
qreg q[2];
creg first[1];
creg second[1];
x q[0]; h q[0];
cx q[0], q[1]; h q[0];
measure q[0] -> first[0];
if (first == 1) s q[1];
if (first == 1) s q[1];
h q[1];
measure q[1] -> second[0];
"""

run = run_closed_loop(PROGRAM, shots=8, seed=1, control=ControlOptions(device=BenchDevice))
report = run.report()
print("results, bit 0 first:", dict(run.counts))
print(f"{report['rounds']:.0f} rounds a shot, {report['reaction_rounds']:.0f} of them waiting")
