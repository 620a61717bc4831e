"""The pulse file: how a chip is wired to its controller, and its calibrated pulses."""

from hardware_models.pulses.model import CouplerPulses, Drive, Pulses, QubitPulses, Readout
from hardware_models.pulses.parts import Port, Pulse
from hardware_models.pulses.storage import load_pulses, save_pulses
from hardware_models.pulses.template import pulse_template

__all__ = [
    "CouplerPulses",
    "Drive",
    "Port",
    "Pulse",
    "Pulses",
    "QubitPulses",
    "Readout",
    "load_pulses",
    "pulse_template",
    "save_pulses",
]
