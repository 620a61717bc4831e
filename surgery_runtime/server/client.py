"""A controller's side of the protocol."""

from __future__ import annotations

import socket
from collections import deque
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hardware_models.errors import InputError
from surgery_runtime.decoding.checking.arguments import checked_hints, likelier_bits
from surgery_runtime.decoding.soft import hints_to_bytes
from surgery_runtime.server import calls
from surgery_runtime.server.address import Address, send_at_once, socket_address
from surgery_runtime.server.calls import Call, FinalResult, Status, StatusError
from surgery_runtime.server.datagrams import MAX_DATAGRAM
from surgery_runtime.server.frames import (
    HEADER,
    REQUEST_MAGIC,
    RESPONSE_MAGIC,
    Frame,
    FrameParser,
    FramingError,
)

_LEAST_SLOT = 64


class DecoderClient:
    """One stream of a decoder server. A status other than OK raises `StatusError`.

    After a timeout or a lost connection the client is closed: a late answer would otherwise be
    taken for that of the next call.

    Args:
        address: The server's (host, port), or the path of its Unix socket.
        decoder_id: Which of the server's decoders to use.
        timeout: Seconds to wait for the connection, and for each answer.
        udp: Sends datagrams, none of them twice.
        slot_bytes: What each datagram is padded to.
    """

    def __init__(
        self,
        address: Address,
        decoder_id: int = 0,
        timeout: float = 30.0,
        *,
        udp: bool = False,
        slot_bytes: int = 1024,
    ) -> None:
        if udp and not (isinstance(address, tuple) and _LEAST_SLOT <= slot_bytes <= MAX_DATAGRAM):
            raise InputError(
                f"UDP needs a host and a port, and slots of {_LEAST_SLOT} to {MAX_DATAGRAM} bytes"
            )
        self._slot = slot_bytes if udp else None
        self._most_bits = calls.MAX_BITS
        if udp:
            self._most_bits = 8 * (slot_bytes - HEADER.size - calls.ENQUEUE.size)
        family, target = socket_address(address)
        self._socket = socket.socket(family, socket.SOCK_DGRAM if udp else socket.SOCK_STREAM)
        try:
            self._socket.settimeout(timeout)
            self._socket.connect(target)
            if not udp:
                send_at_once(self._socket)
        except OSError:
            self.close()
            raise
        self._decoder_id = decoder_id
        self._id_payload = calls.DECODER_ID.pack(decoder_id)
        self._parser = FrameParser(RESPONSE_MAGIC, calls.MAX_RESULT_BYTES)
        self._responses: deque[Frame] = deque()
        self._request_id = 0
        self._counter = 0

    def enqueue_syndromes(
        self,
        bits: ArrayLike,
        flip_probabilities: ArrayLike | None = None,
        leaked: ArrayLike | None = None,
    ) -> None:
        """Send raw measurements, in record order. They may not run past the end of the shot.

        `flip_probabilities` and `leaked` are as for `StreamDecoder.push`, but go as one byte a
        measurement, so the second needs the first.
        """
        for part in self._parts(bits, flip_probabilities, leaked):
            self._exchange(self._enqueue_request(*part))

    def take_corrections(self) -> list[FinalResult]:
        """The shot's corrections that became final since the last call."""
        results: list[FinalResult] = []
        waiting = 1
        while waiting:
            taken, waiting = calls.unpack_taken(
                self._exchange((Call.TAKE_CORRECTIONS, self._id_payload))
            )
            results += taken
        return results

    def push(
        self,
        bits: ArrayLike,
        flip_probabilities: ArrayLike | None = None,
        leaked: ArrayLike | None = None,
    ) -> list[FinalResult]:
        """`enqueue_syndromes` and `take_corrections` in one round trip."""
        parts = self._parts(bits, flip_probabilities, leaked)
        for part in parts[:-1]:
            self._exchange(self._enqueue_request(*part))
        last = (self._enqueue_request(*part) for part in parts[-1:])
        answer = self._exchange(*last, (Call.TAKE_CORRECTIONS, self._id_payload))
        results, waiting = calls.unpack_taken(answer)
        return results + self.take_corrections() if waiting else results

    def get_corrections(self, num_results: int, reset: bool = True) -> NDArray[np.bool_]:
        """Which raw results to flip, once the shot is whole.

        Without `reset`, the next shot's flips are XORed onto these.
        """
        payload = calls.GET.pack(self._decoder_id, num_results, reset)
        return calls.unpack_bits(
            self._exchange((Call.GET_CORRECTIONS, payload)), num_results
        ).copy()

    def reset_decoder(self) -> None:
        """Drop the shot, its corrections and any error, and start a new one."""
        self._exchange((Call.RESET_DECODER, self._id_payload))
        self._counter = 0

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _parts(
        self, bits: ArrayLike, probabilities: ArrayLike | None, leaked: ArrayLike | None
    ) -> list[tuple[NDArray[np.bool_], bytes]]:
        """The bits and the soft bytes of each frame."""
        flat, soft, size = np.asarray(bits, bool).reshape(-1), b"", self._most_bits
        if probabilities is not None:
            flat, hints = likelier_bits(flat, checked_hints(probabilities, leaked, flat.shape))
            soft = hints_to_bytes(cast(ArrayLike, hints.probabilities), hints.leaked).tobytes()
            size = max(1, size // 72 * 8)  # Eight measurements then take nine bytes.
        elif leaked is not None:
            raise InputError("over the wire, `leaked` needs `flip_probabilities` too")
        return [(flat[k : k + size], soft[k : k + size]) for k in range(0, len(flat), size)]

    def _enqueue_request(self, bits: NDArray[np.bool_], soft: bytes) -> tuple[Call, bytes]:
        fields = calls.ENQUEUE.pack(self._decoder_id, self._counter, 0, len(bits))
        call = Call.ENQUEUE_SOFT_SYNDROMES if soft else Call.ENQUEUE_SYNDROMES
        return call, fields + calls.pack_bits(bits) + soft

    def _exchange(self, *requests: tuple[Call, bytes]) -> bytes:
        """Send requests together, and return the result of the last."""
        frames = []
        for call, payload in requests:
            self._request_id = (self._request_id + 1) % 2**32
            frames.append(Frame(call, self._request_id, 0, payload))
        try:
            encoded = [frame.encode(REQUEST_MAGIC) for frame in frames]
            for data in encoded if self._slot else [b"".join(encoded)]:
                self._socket.sendall(data.ljust(self._slot or 0, b"\0"))
            responses = [self._response_to(frame) for frame in frames]
        except BaseException:
            self.close()
            raise
        for (call, _), response in zip(requests, responses, strict=True):
            if response.code != Status.OK:
                reason = f"{call.name.lower()} on decoder {self._decoder_id}"
                raise StatusError(Status(response.code), reason)
            self._counter += call in (Call.ENQUEUE_SYNDROMES, Call.ENQUEUE_SOFT_SYNDROMES)
        return responses[-1].payload

    def _response_to(self, request: Frame) -> Frame:
        while not self._responses:
            data = self._socket.recv(2**16)
            if not data:
                raise ConnectionError("the decoder server closed the connection")
            if self._slot and len(data) >= HEADER.size:
                data = data[: HEADER.size + HEADER.unpack_from(data)[2]]
            try:
                self._responses.extend(map(Frame._make, self._parser.feed(data)))
            except FramingError as error:
                raise ConnectionError(f"this is not a decoder server: {error}") from error
        response = self._responses.popleft()
        if response.request_id == request.request_id:
            return response
        if response.code == Status.BUSY:
            raise StatusError(Status.BUSY, "the server has too many connections")
        raise ConnectionError("the decoder server answered another request")
