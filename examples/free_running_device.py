"""A device that does not wait for its host.

A real one would keep its queue and its clock in the controller. Here a noiseless simulator stands
for the chip, and the host is taken to be three rounds late with everything that it queues.
"""

import numpy as np

from hardware_models import BiasedNoise
from surgery_runtime.control import (
    ControlOptions,
    Played,
    StimDevice,
    TelsOptions,
    run_closed_loop,
)


class Controller:
    def __init__(self, hardware, seed):
        self.chip = StimDevice(hardware, seed)

    def start_shot(self):
        self.chip.start_shot()
        self.idle, self.stretches, self.bits = (), [], []

    def queue(self, rounds, idle):
        self.play(3 * self.idle, is_idle=True)
        self.play(rounds, is_idle=False)
        self.idle = idle

    def poll(self, rounds):
        while sum(count for _, count in self.stretches) < rounds:
            self.play(self.idle, is_idle=True)
        played = Played(self.stretches, np.concatenate([[], *self.bits]))
        self.stretches, self.bits = [], []
        return played

    def play(self, rounds, is_idle):
        self.stretches.append((is_idle, len(rounds)))
        self.bits.append(self.chip.run(rounds))


# The check of an encoded set decides whether it is measured again, so the loop has to wait for it.
control = ControlOptions(device=Controller, tels=TelsOptions("single-parity", "detect"))
run = run_closed_loop(
    "RX 0 1 2\nZ 0\nMPP X0*X1 X1*X2\nTICK\nMX 0", 5, control=control, noise=BiasedNoise(p=0)
)
report = run.report()
print("results, bit 0 first:", dict(run.counts))
print(f"{report['rounds']:.0f} rounds a shot, {report['reaction_rounds']:.0f} of them waiting")
print(report["verdict"])
