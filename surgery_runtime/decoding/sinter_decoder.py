"""The engine behind sinter's decoder interface."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from surgery_runtime.decoding.engines import engine_class
from surgery_runtime.decoding.graph.from_model import layers_from_model


class _CompiledDecoder(sinter.CompiledDecoder):  # type: ignore[misc]
    def __init__(self, model: stim.DetectorErrorModel, correlated: bool) -> None:
        graph = layers_from_model(model, correlated)
        self._engine = engine_class(reference=False)(
            max(graph.num_registers, 1), lookahead=graph.lookahead, correlated=correlated
        )
        self._engine.extend(graph.runs, last=True)
        self._num_detectors = model.num_detectors
        self._prediction_bytes = -(-model.num_observables // 8)

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        events = np.unpackbits(
            bit_packed_detection_event_data, axis=1, count=self._num_detectors, bitorder="little"
        )
        _, flips = self._engine.decode_batch(events.view(bool), detections=True)
        words = np.bitwise_xor.reduce(flips, axis=1)
        return np.ascontiguousarray(words.view(np.uint8)[:, : self._prediction_bytes])


@dataclass
class SinterDecoder(sinter.Decoder):  # type: ignore[misc]
    correlated: bool = False

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        return _CompiledDecoder(dem, self.correlated)
