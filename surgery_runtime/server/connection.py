"""Carries one session's bytes over its socket."""

from __future__ import annotations

import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from surgery_runtime.server.address import send_at_once
from surgery_runtime.server.session import Session

CHUNK_BYTES = 2**16
LINGER_SECONDS = 0.5
_WITHOUT_WAITING = getattr(socket, "MSG_DONTWAIT", 0)


def converse(connection: socket.socket, session: Session, stall_seconds: float) -> None:
    """Answer until the client leaves, loses the framing, or stalls within a frame or a response.

    Nothing is read while requests are being answered, so the only queue is the socket's own
    buffer, and a client that outruns the decoder is slowed down instead of losing bits.
    """
    try:
        with suppress(OSError):
            _notice_dead_peer(connection)
            send_at_once(connection)
            connection.settimeout(None)
            _exchange(connection, session, stall_seconds)
    finally:
        last_word = session.close()
    hang_up(connection, last_word)


def hang_up(connection: socket.socket, last_word: bytes) -> None:
    """End the conversation so that the last response arrives.

    Closing with unread bytes would reset the connection, and the client could lose it.
    """
    deadline = time.monotonic() + LINGER_SECONDS
    with suppress(OSError):
        connection.settimeout(LINGER_SECONDS)
        connection.sendall(last_word)
        connection.shutdown(socket.SHUT_WR)
        while connection.recv(CHUNK_BYTES) and time.monotonic() < deadline:
            pass


@contextmanager
def _within(connection: socket.socket, seconds: float) -> Iterator[None]:
    """A timeout doubles the system calls, so it is set only where a stall is possible."""
    connection.settimeout(seconds)
    yield
    connection.settimeout(None)


def _exchange(connection: socket.socket, session: Session, stall_seconds: float) -> None:
    """Each Python call in this loop is a few percent of a round trip."""
    while session.in_step:
        if session.parser.held:
            with _within(connection, stall_seconds):
                data = connection.recv(CHUNK_BYTES)
        else:  # Silence between frames is fine.
            data = connection.recv(CHUNK_BYTES)
        if not data:
            return
        if responses := b"".join(session.receive(data)):
            try:
                sent = connection.send(responses, _WITHOUT_WAITING) if _WITHOUT_WAITING else 0
            except BlockingIOError:
                sent = 0
            if sent < len(responses):
                with _within(connection, stall_seconds):
                    connection.sendall(responses[sent:])
        session.catch_up()


def _notice_dead_peer(connection: socket.socket) -> None:
    """Have TCP probe a silent peer, so that a controller that lost power frees its streams."""
    if connection.family not in (socket.AF_INET, socket.AF_INET6):
        return
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, True)
    for name, value in (("TCP_KEEPIDLE", 10), ("TCP_KEEPINTVL", 5), ("TCP_KEEPCNT", 4)):
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
