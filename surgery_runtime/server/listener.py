"""The decoder server: accepts connections and gives each a thread."""

from __future__ import annotations

import os
import socket
import stat
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Self

from hardware_models.errors import InputError
from surgery_runtime.server.address import (
    LOOPBACK,
    Address,
    check_exposure,
    describe,
    socket_address,
)
from surgery_runtime.server.calls import Status
from surgery_runtime.server.connection import converse, hang_up
from surgery_runtime.server.frames import Frame
from surgery_runtime.server.session import Session, response
from surgery_runtime.server.stream import Stream
from surgery_runtime.server.udp import DatagramService

if TYPE_CHECKING:
    from surgery_runtime.decoding.stream import StreamDecoder

MAX_CONNECTIONS = 64
STALL_SECONDS = 10.0
_POLL_SECONDS = 0.05


class DecoderServer:
    """Serves streaming decoders on background threads, until it is closed.

    Args:
        decoders: The one at position k is served as decoder id k.
        address: A (host, port), or the path of a Unix socket. Port 0 takes a free port; the
            attribute `address` then says which.
        allow_remote: Allows a host other than loopback. The protocol has no authentication.
        check_counter: Refuses syndromes whose counter is out of sequence. Over UDP the counter is
            a mere tag, and request ids are checked in its place.
        udp: Takes datagrams in place of connections.
    """

    def __init__(
        self,
        decoders: Sequence[StreamDecoder],
        address: Address = (LOOPBACK, 0),
        *,
        allow_remote: bool = False,
        check_counter: bool = True,
        udp: bool = False,
    ) -> None:
        check_exposure(address, allow_remote)
        if udp and not isinstance(address, tuple):
            raise InputError("UDP needs a host and a port, not the path of a Unix socket")
        self._streams = [Stream(decoder, check_counter and not udp) for decoder in decoders]
        self._listener = _listen(address, socket.SOCK_DGRAM) if udp else _listen(address)
        self._datagrams = None
        if udp:
            self._datagrams = DatagramService(self._listener, self._streams, check_counter)
        bound = self._listener.getsockname()
        self.address: Address = bound[:2] if isinstance(address, tuple) else address
        self._connections: dict[socket.socket, threading.Thread] = {}
        self._closed = threading.Event()
        serve = partial(self._datagrams.serve, self._closed) if self._datagrams else self._accept
        self._acceptor = threading.Thread(target=serve, daemon=True)
        self._acceptor.start()

    def wait(self) -> None:
        """Block until the server is closed, or a signal handler raises."""
        while not self._closed.wait(1):
            pass

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        while self._acceptor.is_alive():
            if self._datagrams:
                self._datagrams.wake()
            self._acceptor.join(_POLL_SECONDS)
        self._listener.close()
        for connection, thread in self._connections.copy().items():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
            thread.join()
        if not isinstance(self.address, tuple):
            with suppress(FileNotFoundError):
                os.unlink(self.address)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _accept(self) -> None:
        self._listener.settimeout(_POLL_SECONDS)
        while not self._closed.is_set():
            try:
                connection, _ = self._listener.accept()
            except TimeoutError:
                continue
            except OSError:
                # Out of descriptors, or the client has left already. Either passes.
                self._closed.wait(_POLL_SECONDS)
                continue
            if len(self._connections) >= MAX_CONNECTIONS:
                with connection:
                    hang_up(connection, response(Frame(0), Status.BUSY))
                continue
            thread = threading.Thread(target=self._serve, args=(connection,), daemon=True)
            self._connections[connection] = thread
            thread.start()

    def _serve(self, connection: socket.socket) -> None:
        try:
            with connection:
                converse(connection, Session(self._streams), STALL_SECONDS)
        finally:
            del self._connections[connection]


def _listen(address: Address, kind: socket.SocketKind = socket.SOCK_STREAM) -> socket.socket:
    family, target = socket_address(address)
    listener = socket.socket(family, kind)
    try:
        if isinstance(target, str):
            _remove_stale_socket(target)
            listener.bind(target)
            os.chmod(target, 0o600)  # before `listen`, so that nobody else can connect first
        else:
            # On Windows, and for UDP, this option would let two servers share the port.
            is_safe = os.name == "posix" and kind == socket.SOCK_STREAM
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, is_safe)
            listener.bind(target)
        if kind == socket.SOCK_STREAM:
            listener.listen()
    except OSError as error:
        listener.close()
        reason = error.strerror or error
        raise InputError(f"cannot listen on {describe(address)}: {reason}") from error
    return listener


def _remove_stale_socket(path: str) -> None:
    """Clear away the socket of a server that was killed. Anything else stays, and `bind` fails."""
    if not (os.path.lexists(path) and stat.S_ISSOCK(os.lstat(path).st_mode)):
        return
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        try:
            probe.connect(path)
        except ConnectionRefusedError:
            os.unlink(path)
