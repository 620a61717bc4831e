"""One UDP peer's conversation, as datagrams in and datagrams out. No socket is touched here."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence

from surgery_runtime.server.calls import DECODER_ID, Status, StatusError
from surgery_runtime.server.frames import HEADER, HEADER_SIZE, REQUEST_MAGIC, Frame
from surgery_runtime.server.session import Session, response
from surgery_runtime.server.stream import Stream

MAX_DATAGRAM = 65_507
_MAGIC = REQUEST_MAGIC.to_bytes(4, "little")
_REMEMBERED = 1024
"""A copy of one of this many latest requests is recognised."""

_log = logging.getLogger(__name__)


def is_request(data: bytes) -> bool:
    return len(data) >= HEADER_SIZE and data.startswith(_MAGIC)


class Peer(Session):
    """A datagram is one frame, padded to a slot. Its request id says whether any went astray.

    `take_over(decoder id, call)` gets a stream from another peer, and says whether it could.
    """

    def __init__(
        self,
        streams: Sequence[Stream],
        take_over: Callable[[int, int], bool],
        check_ids: bool,
    ) -> None:
        super().__init__(streams)
        self._take_over, self._check_ids = take_over, check_ids
        self._next_id: int | None = None
        self._recent = [0] * _REMEMBERED
        """The hashes of datagrams, by request id."""
        self._trusted: set[int] | None = None
        """Once bits may have been lost: the decoders whose streams have been spoilt since."""

    def answer_datagram(self, data: bytes) -> bytes:
        """Empty if it is no request at all: answering strays could set two servers off for ever."""
        size = len(data)
        if not is_request(data):
            _log.info("ignoring a datagram of %d bytes that is no request", size)
            return b""
        _, call, length, request_id, timestamp = HEADER.unpack_from(data)
        end = HEADER_SIZE + length
        if self._check_ids and not self._is_new(request_id, hash(data)):
            _log.info("request %d: the repeat is ignored", request_id)
            answer = response(Frame(call, request_id, timestamp), Status.BAD_REQUEST)
        elif end > size:
            self._suspect(f"request {request_id} is cut short")
            answer = response(Frame(call, request_id, timestamp), Status.BAD_REQUEST)
        else:
            # A request with no padding does not show how long a slot is.
            self.room = (size if end < size else MAX_DATAGRAM) - HEADER_SIZE
            answer = self.answer(call, request_id, timestamp, data[HEADER_SIZE:end])
        return answer.ljust(size, b"\0")

    def give_up(self, decoder_id: int) -> None:
        """To another peer. This one's shot cannot go on if it comes back."""
        self._claimed.pop(DECODER_ID.pack(decoder_id)).release()
        self._distrust(decoder_id)

    def _is_new(self, request_id: int, digest: int) -> bool:
        """Ids rise by one. A controller that does not number its requests leaves them at 0."""
        expected, place = self._next_id, request_id % _REMEMBERED
        if request_id != expected:
            if request_id == 0:
                self._next_id = expected or 1
                return True
            if self._recent[place] == digest:
                return False
            if expected is not None:
                self._suspect(f"request {request_id} came in place of {expected}")
        self._next_id, self._recent[place] = (request_id + 1) & 0xFFFFFFFF, digest
        return True

    def _suspect(self, reason: str) -> None:
        """What was lost may have been any decoder's bits."""
        _log.warning("%s, so this controller's shots are spoilt until it resets them", reason)
        for stream in self._claimed.values():
            stream.fail(Status.SYNDROMES_DROPPED)
        self._trusted = {DECODER_ID.unpack(name)[0] for name in self._claimed}

    def _distrust(self, decoder_id: int) -> None:
        everything = set(range(len(self._streams)))
        self._trusted = (everything if self._trusted is None else self._trusted) - {decoder_id}

    def _take(self, decoder_id: int, call: int) -> Stream:
        if not self._take_over(decoder_id, call):
            self._distrust(decoder_id)
            raise StatusError(Status.BUSY, f"another peer is in a shot on decoder {decoder_id}")
        stream = super()._take(decoder_id, call)
        if self._trusted is not None and decoder_id not in self._trusted:
            stream.fail(Status.SYNDROMES_DROPPED)
            self._trusted.add(decoder_id)
        return stream
