"""Descriptions of chips: qubits, couplers, timing and noise."""

from hardware_models.errors import InputError, SurgeryWarning
from hardware_models.hardware import Hardware
from hardware_models.noise import BiasedNoise, CalibratedNoise, Leakage, Noise, SI1000Noise
from hardware_models.parts import Grid, Link, Qubit, Timing
from hardware_models.presets import default_chip
from hardware_models.storage import load_hardware, save_hardware
from hardware_models.values import Site

__all__ = [
    "BiasedNoise",
    "CalibratedNoise",
    "Grid",
    "Hardware",
    "InputError",
    "Leakage",
    "Link",
    "Noise",
    "Qubit",
    "SI1000Noise",
    "Site",
    "SurgeryWarning",
    "Timing",
    "default_chip",
    "load_hardware",
    "save_hardware",
]
