"""Where a server listens, and the guard that keeps it on this machine."""

from __future__ import annotations

import ipaddress
import os
import socket
from pathlib import Path

from hardware_models.errors import InputError

Address = tuple[str, int] | str | Path
"""A TCP host and port, or the path of a Unix socket."""

LOOPBACK = "127.0.0.1"


def is_local(address: Address) -> bool:
    """Whether only this machine can connect. Names are never looked up."""
    if not isinstance(address, tuple):
        return True
    try:
        return ipaddress.ip_address(_literal(address[0])).is_loopback
    except ValueError:
        return False


def check_exposure(address: Address, allow_remote: bool) -> None:
    if not (allow_remote or is_local(address)):
        raise InputError(
            f"{describe(address)} is not a loopback address. The protocol has no authentication "
            "or encryption; to listen there all the same, give --allow-remote"
        )


def describe(address: Address) -> str:
    if not isinstance(address, tuple):
        return os.fspath(address)
    host, port = address
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def socket_address(address: Address) -> tuple[socket.AddressFamily, tuple[str, int] | str]:
    """The family and the address in the form that `bind` and `connect` take."""
    if isinstance(address, tuple):
        host, port = address
        return socket.AF_INET6 if ":" in host else socket.AF_INET, (_literal(host), port)
    if not hasattr(socket, "AF_UNIX"):
        raise InputError("this system has no Unix sockets; use a TCP port")
    return socket.AF_UNIX, os.fspath(address)


def send_at_once(connection: socket.socket) -> None:
    """Turn off Nagle's algorithm, which would hold a small frame back for milliseconds."""
    if connection.family in (socket.AF_INET, socket.AF_INET6):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)


def _literal(host: str) -> str:
    return LOOPBACK if host.lower() == "localhost" else host
