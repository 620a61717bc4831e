"""Carries one session's bytes over its socket."""

from __future__ import annotations

import socket
import time
from contextlib import suppress

from surgery_runtime.server.address import send_at_once
from surgery_runtime.server.session import Session

CHUNK_BYTES = 2**16
LINGER_SECONDS = 0.5


def converse(connection: socket.socket, session: Session, stall_seconds: float) -> None:
    """Answer until the client leaves, loses the framing, or stalls within a frame or a response.

    Nothing is read while requests are being answered, so the only queue is the socket's own
    buffer, and a client that outruns the decoder is slowed down instead of losing bits.
    """
    try:
        with suppress(OSError):
            connection.settimeout(stall_seconds)
            _notice_dead_peer(connection)
            send_at_once(connection)
            while session.in_step and (data := _read(connection, session)):
                _answer(connection, session, data)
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


def _read(connection: socket.socket, session: Session) -> bytes:
    while True:
        try:
            return connection.recv(CHUNK_BYTES)
        except TimeoutError as error:
            # Silence between frames is fine. With an errno, the kernel gave up on the peer.
            if session.mid_frame or error.errno is not None:
                return b""


def _answer(connection: socket.socket, session: Session, data: bytes) -> None:
    responses = bytearray()
    for response in session.receive(data):
        responses += response
        if len(responses) >= CHUNK_BYTES:
            connection.sendall(responses)
            responses.clear()
    if responses:
        connection.sendall(responses)


def _notice_dead_peer(connection: socket.socket) -> None:
    """Have TCP probe a silent peer, so that a controller that lost power frees its streams."""
    if connection.family not in (socket.AF_INET, socket.AF_INET6):
        return
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, True)
    for name, value in (("TCP_KEEPIDLE", 10), ("TCP_KEEPINTVL", 5), ("TCP_KEEPCNT", 4)):
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
