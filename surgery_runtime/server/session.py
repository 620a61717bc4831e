"""One client's conversation, as bytes in and bytes out. No socket is touched here."""

from __future__ import annotations

import logging
import struct
from collections.abc import Iterator, Sequence
from typing import Any

from surgery_runtime.server import calls
from surgery_runtime.server.calls import Call, Status, StatusError
from surgery_runtime.server.frames import (
    REQUEST_MAGIC,
    RESPONSE_MAGIC,
    Frame,
    FrameParser,
    FramingError,
)
from surgery_runtime.server.stream import Stream

HANDOVER_SECONDS = 0.1
"""How long a claim waits, so that a client that reconnects at once is not told BUSY."""

_log = logging.getLogger(__name__)


class Session:
    """Answers requests in order. A stream belongs to the first session that names it."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._streams = streams
        self._claimed: dict[int, Stream] = {}
        self._parser = FrameParser(REQUEST_MAGIC, calls.MAX_REQUEST_BYTES)
        self.in_step = True
        """False once the framing is lost, after which the connection has to close."""

    @property
    def mid_frame(self) -> bool:
        return self._parser.held > 0

    def receive(self, data: bytes) -> Iterator[bytes]:
        """The response to each request that `data` completes."""
        try:
            for request in self._parser.feed(data):
                yield self._answer(request)
        except FramingError as error:
            _log.info("closing a connection: %s", error)
            self.in_step = False
            yield response(error.header, Status.BAD_REQUEST)

    def close(self) -> bytes:
        """Give up the streams. Returns the response to a frame that was cut short, if any."""
        while self._claimed:
            self._claimed.popitem()[1].release()
        if self.in_step and self.mid_frame:
            return response(self._parser.unfinished(), Status.BAD_REQUEST)
        return b""

    def _answer(self, request: Frame) -> bytes:
        try:
            return response(request, Status.OK, self._dispatch(request.code, request.payload))
        except StatusError as error:
            if error.status != Status.NOT_READY:
                _log.info("request %d: %s", request.request_id, error)
            return response(request, error.status)

    def _dispatch(self, function: int, payload: bytes) -> bytes:
        handler = _HANDLERS.get(function)
        if handler is None:
            raise StatusError(Status.BAD_REQUEST, f"no call has the id {function:#010x}")
        if len(payload) < calls.DECODER_ID.size:
            raise StatusError(Status.BAD_REQUEST, "the payload has no decoder id")
        (decoder_id,) = calls.DECODER_ID.unpack_from(payload)
        stream = self._claimed.get(decoder_id) or self._claim(decoder_id)
        try:
            return handler(stream, payload)
        except StatusError:
            raise
        except Exception as error:
            # One stream's failure must reach neither the other streams nor the server.
            _log.exception("decoder %d failed", decoder_id)
            stream.fail(Status.INTERNAL_ERROR)
            raise StatusError(Status.INTERNAL_ERROR, str(error)) from error

    def _claim(self, decoder_id: int) -> Stream:
        if not 0 <= decoder_id < len(self._streams):
            raise StatusError(Status.INVALID_DECODER, f"there is no decoder {decoder_id}")
        stream = self._streams[decoder_id]
        if not stream.claim(HANDOVER_SECONDS):
            raise StatusError(Status.BUSY, f"another connection holds decoder {decoder_id}")
        self._claimed[decoder_id] = stream
        return stream


def response(request: Frame, status: Status, result: bytes = b"") -> bytes:
    return Frame(status, request.request_id, request.timestamp, result).encode(RESPONSE_MAGIC)


def _fields(layout: struct.Struct, payload: bytes) -> tuple[Any, ...]:
    if not 0 <= len(payload) - layout.size <= calls.MAX_PADDING:
        raise StatusError(Status.BAD_REQUEST, f"{len(payload)} payload bytes, not {layout.size}")
    return layout.unpack_from(payload)


def _enqueue(stream: Stream, payload: bytes) -> bytes:
    room = len(payload) - calls.ENQUEUE.size
    if room < 0:
        raise stream.refuse_bits(f"a payload of {len(payload)} bytes is too short")
    _, counter, mapping, count = calls.ENQUEUE.unpack_from(payload)
    if mapping != 0:
        raise stream.refuse_bits(f"the mapping id is {mapping}, not 0")
    padding = room - calls.packed_size(count)
    if not (0 < count <= calls.MAX_BITS and 0 <= padding <= calls.MAX_PADDING):
        raise stream.refuse_bits(f"{count} bits were announced and {room} bytes sent")
    stream.enqueue(counter, calls.unpack_bits(payload, count, calls.ENQUEUE.size))
    return b""


def _get(stream: Stream, payload: bytes) -> bytes:
    _, count, clear = _fields(calls.GET, payload)
    return calls.pack_bits(stream.flips(count, bool(clear)))


def _reset(stream: Stream, payload: bytes) -> bytes:
    _fields(calls.DECODER_ID, payload)
    stream.reset()
    return b""


def _take(stream: Stream, payload: bytes) -> bytes:
    _fields(calls.DECODER_ID, payload)
    return calls.pack_taken(*stream.take(calls.MAX_TAKEN))


_HANDLERS = {
    Call.ENQUEUE_SYNDROMES.value: _enqueue,
    Call.GET_CORRECTIONS.value: _get,
    Call.RESET_DECODER.value: _reset,
    Call.TAKE_CORRECTIONS.value: _take,
}
