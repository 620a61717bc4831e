"""The framing of CUDA-Q's real-time calls: a 24-byte header, then a payload."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import NamedTuple

REQUEST_MAGIC = 0x43555152
RESPONSE_MAGIC = 0x43555153
HEADER = struct.Struct("<IIIIQ")


class Frame(NamedTuple):
    """A request or a response."""

    code: int
    """A request's function id, or a response's status (never negative here)."""
    request_id: int = 0
    timestamp: int = 0
    payload: bytes = b""

    def encode(self, magic: int) -> bytes:
        code, request_id, timestamp, payload = self
        return HEADER.pack(magic, code, len(payload), request_id, timestamp) + payload


class FramingError(Exception):
    """Bytes after which the start of the next frame is unknown."""

    def __init__(self, message: str, header: Frame) -> None:
        super().__init__(message)
        self.header = header


class FrameParser:
    """Cuts a byte stream into frames. Between calls it holds less than one frame."""

    def __init__(self, magic: int, max_payload: int) -> None:
        self._magic = magic
        self._max_payload = max_payload
        self._buffer = bytearray()

    @property
    def held(self) -> int:
        """The bytes of an unfinished frame."""
        return len(self._buffer)

    def feed(self, data: bytes) -> Iterator[Frame]:
        """The frames that `data` completes. A bad header raises before its payload is awaited."""
        buffer = self._buffer
        buffer += data
        while len(buffer) >= HEADER.size:
            magic, code, length, request_id, timestamp = HEADER.unpack_from(buffer)
            if magic != self._magic:
                raise FramingError(f"the magic number is {magic:#010x}", self.unfinished())
            if length > self._max_payload:
                raise FramingError(f"a payload of {length} bytes is too long", self.unfinished())
            end = HEADER.size + length
            if len(buffer) < end:
                return
            payload = bytes(buffer[HEADER.size : end])
            del buffer[:end]
            yield Frame(code, request_id, timestamp, payload)

    def unfinished(self) -> Frame:
        """The header of the frame being read, with zeros for what has not come."""
        header = self._buffer[: HEADER.size].ljust(HEADER.size, b"\0")
        _, code, _, request_id, timestamp = HEADER.unpack(header)
        return Frame(code, request_id, timestamp)
