"""Simulation, decoding, control, export and analysis of lattice-surgery schedules."""

from surgery_runtime.decoding.corrections import Correction
from surgery_runtime.decoding.live import LiveDecoder
from surgery_runtime.decoding.sinter_adapter import sinter_decoders
from surgery_runtime.decoding.stream import StreamDecoder
from surgery_runtime.export.stim_circuit import to_stim

__all__ = ["Correction", "LiveDecoder", "StreamDecoder", "sinter_decoders", "to_stim"]
