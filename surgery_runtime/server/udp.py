"""Carries the datagrams of all peers over one UDP socket."""

from __future__ import annotations

import logging
import socket
import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from surgery_runtime.server.calls import Call, Status
from surgery_runtime.server.datagrams import MAX_DATAGRAM, Peer, is_request
from surgery_runtime.server.frames import HEADER, Frame
from surgery_runtime.server.session import response
from surgery_runtime.server.stream import Stream

MAX_PEERS = 256
MAX_WAITING_BYTES = 2**24
"""For each peer. A datagram beyond that is dropped, which its successor's request id shows."""
_RECEIVE_BUFFER = 2**23
_LONG_PAYLOAD = 1024
"""Handing a shorter request to another thread would cost more than answering it."""

_log = logging.getLogger(__name__)


class _Line:
    """A peer, and its datagrams that wait for a worker or are with one."""

    def __init__(self, peer: Peer, address: Any) -> None:
        self.peer, self.address = peer, address
        self.waiting: deque[bytes] = deque()
        self.waiting_bytes = 0


class DatagramService:
    """One thread receives and answers short requests. Long ones go to a worker for each peer."""

    def __init__(self, listener: socket.socket, streams: Sequence[Stream], check_ids: bool) -> None:
        self._socket, self._streams, self._check_ids = listener, streams, check_ids
        self._lines: dict[Any, _Line] = {}
        self._owners: dict[int, _Line] = {}
        self._being_answered: _Line | None = None
        self._lock = threading.Lock()
        """Guards the owners, and what waits on each line."""
        with suppress(OSError):
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)

    def serve(self, closed: threading.Event) -> None:
        """Until `closed` is set and `wake` is called."""
        buffer = memoryview(bytearray(MAX_DATAGRAM))  # Allocating it each time would cost more.
        receive, lines, lock = self._socket.recvfrom_into, self._lines, self._lock
        with ThreadPoolExecutor(len(self._streams) or 1) as workers:
            while True:
                try:
                    size, address = receive(buffer)
                    data = buffer[:size].tobytes()
                    line = lines.get(address) or self._new_line(address, data)
                    if line is None:
                        if closed.is_set():
                            return
                        continue
                    is_long = (
                        size >= _LONG_PAYLOAD
                        and int.from_bytes(data[8:12], "little") >= _LONG_PAYLOAD
                    )
                    with lock:
                        if is_long or line.waiting:
                            self._hand_over(line, data, workers)
                            continue
                        self._being_answered = line
                    self._answer(line, data)
                    self._being_answered = None
                except OSError:  # On Windows, an answer to a peer that has left shows here.
                    if closed.is_set():
                        return

    def wake(self) -> None:
        """A socket that is closed does not end a call that waits on it, but a datagram does."""
        host, port, *_ = self._socket.getsockname()
        own = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        with suppress(OSError):
            self._socket.sendto(b"", (own, port))

    def _hand_over(self, line: _Line, data: bytes, workers: ThreadPoolExecutor) -> None:
        if line.waiting_bytes + len(data) <= MAX_WAITING_BYTES:
            line.waiting.append(data)
            line.waiting_bytes += len(data)
            if len(line.waiting) == 1:
                workers.submit(self._work, line)

    def _work(self, line: _Line) -> None:
        while True:
            self._answer(line, line.waiting[0])
            with self._lock:
                line.waiting_bytes -= len(line.waiting.popleft())
                if not line.waiting:
                    return

    def _answer(self, line: _Line, data: bytes) -> None:
        if answer := line.peer.answer_datagram(data):
            try:
                self._socket.sendto(answer, line.address)
            except OSError as error:
                _log.info("an answer could not be sent: %s", error)
            line.peer.catch_up()

    def _new_line(self, address: Any, data: bytes) -> _Line | None:
        """Makes room by forgetting a peer that holds no decoder."""
        if not is_request(data):
            return None
        if len(self._lines) >= MAX_PEERS:
            with self._lock:
                owners = list(self._owners.values())
                idle = [a for a, own in self._lines.items() if not (own.waiting or own in owners)]
            if not idle:
                _, call, _, request_id, timestamp = HEADER.unpack_from(data)
                refusal = response(Frame(call, request_id, timestamp), Status.BUSY)
                self._socket.sendto(refusal.ljust(len(data), b"\0"), address)
                return None
            del self._lines[idle[0]]
        peer = Peer(self._streams, lambda *given: self._take_over(line, *given), self._check_ids)
        line = self._lines[address] = _Line(peer, address)
        return line

    def _take_over(self, line: _Line, decoder_id: int, call: int) -> bool:
        """UDP has no end of connection, so a stream changes hands between shots or by a reset."""
        with self._lock:
            if owner := self._owners.get(decoder_id):
                is_free = call == Call.RESET_DECODER or not self._streams[decoder_id].is_mid_shot
                if owner.waiting or owner is self._being_answered or not is_free:
                    return False
                owner.peer.give_up(decoder_id)
            self._owners[decoder_id] = line
            return True
