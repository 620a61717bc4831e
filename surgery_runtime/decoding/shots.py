"""Decodes a stream of bits that holds one shot after another."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from surgery_runtime.decoding.bit_files import BitReader, Bits
from surgery_runtime.decoding.stream import StreamDecoder


class ShotDecoder:
    """Whole shots go through in batches. Others are pushed, so no shot is ever held in memory."""

    def __init__(self, decoder: StreamDecoder, detections: bool) -> None:
        self._decoder = decoder
        self._push = decoder.push_detections if detections else decoder.push
        self._batch = decoder.decode_detections if detections else decoder.decode_batch
        self.width = decoder.num_detectors if detections else decoder.num_measurements
        self.unexplained = 0

    def results(self, reader: BitReader, file_format: str | None) -> Iterator[Bits]:
        """Rows of results, each as soon as its shot's last bit has been read."""
        missing = done = 0
        for bits in reader.pieces(file_format):
            if not self.width:
                yield self._batch(np.empty((reader.shots - done, 0), bool))
                done = reader.shots
                continue
            head, rest = bits[:missing], bits[missing:]
            if len(head):
                self._push(head)
                missing -= len(head)
                if not missing:
                    yield self._decoder.finish()[None]
                    self.unexplained += self._decoder.unexplained
            whole = len(rest) - len(rest) % self.width
            if whole:
                yield self._batch(rest[:whole].reshape(-1, self.width))
                self.unexplained += self._decoder.unexplained
            if whole < len(rest):
                self._decoder.reset()
                self._push(rest[whole:])
                missing = self.width - len(rest[whole:])
