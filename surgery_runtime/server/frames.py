"""The framing of CUDA-Q's real-time calls: a 24-byte header, then a payload."""

from __future__ import annotations

import struct
from typing import NamedTuple

REQUEST_MAGIC = 0x43555152
RESPONSE_MAGIC = 0x43555153
HEADER = struct.Struct("<IIIIQ")
HEADER_SIZE, _unpack = HEADER.size, HEADER.unpack_from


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


Fields = tuple[int, int, int, bytes]
"""Those of a `Frame`, in a plain tuple, which is far quicker to make."""


class FramingError(Exception):
    """Bytes after which the start of the next frame is unknown."""

    def __init__(self, message: str, header: Frame, whole: list[Fields]) -> None:
        super().__init__(message)
        self.header, self.whole = header, whole
        """The bad frame's, and the frames before it."""


class FrameParser:
    """Cuts a byte stream into frames. Between calls it holds less than one frame."""

    def __init__(self, magic: int, max_payload: int) -> None:
        self._magic = magic
        self._max_payload = max_payload
        self._buffer, self._needed = bytearray(), 0
        self.held = 0
        """The bytes of an unfinished frame."""

    def feed(self, data: bytes) -> list[Fields]:
        """The frames that `data` completes. A bad header raises before its payload is awaited."""
        if self.held:
            self._buffer += data
            self.held += len(data)
            if self.held < self._needed:
                return []
            data, self.held = bytes(self._buffer), 0
        frames: list[Fields] = []
        start, end, size = 0, HEADER_SIZE, len(data)
        while end <= size:
            magic, code, length, request_id, timestamp = _unpack(data, start)
            if magic != self._magic or length > self._max_payload:
                header = Frame(code, request_id, timestamp)
                if magic != self._magic:
                    raise FramingError(f"the magic number is {magic:#010x}", header, frames)
                raise FramingError(f"a payload of {length} bytes is too long", header, frames)
            end += length
            if end > size:
                break
            frames.append((code, request_id, timestamp, data[end - length : end]))
            start, end = end, end + HEADER_SIZE
        if start < size:
            self._buffer, self._needed = bytearray(data[start:]), end - start
            self.held = len(self._buffer)
        return frames

    def unfinished(self) -> Frame:
        """The header of the frame being read, with zeros for what has not come."""
        header = self._buffer[:HEADER_SIZE].ljust(HEADER_SIZE, b"\0")
        _, code, _, request_id, timestamp = HEADER.unpack(header)
        return Frame(code, request_id, timestamp)
