"""Recognises gzip, and unpacks it as it arrives."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator

from hardware_models.errors import InputError

_MAGIC = b"\x1f\x8b\x08"
_GZIP = 16 + zlib.MAX_WBITS


def is_gzip(name: str, head: bytes) -> bool:
    """Packed bits can start like gzip by chance, so without `.gz` the start must also unpack."""
    if not head.startswith(_MAGIC):
        return False
    try:
        return name.lower().endswith(".gz") or _unpacks(head[:4096])
    except zlib.error:
        return False


def _unpacks(head: bytes) -> bool:
    unpacker = zlib.decompressobj(_GZIP)
    return bool(unpacker.decompress(head)) or unpacker.eof


def unzipped(chunks: Iterable[bytes], name: str, most_bytes: int) -> Iterator[bytes]:
    """The content in pieces of up to `most_bytes`. Several members in a row count as one."""
    unpacker = zlib.decompressobj(_GZIP)
    try:
        for data in chunks:
            piece = b""
            while data or (len(piece) == most_bytes and not unpacker.eof):
                if unpacker.eof:
                    unpacker = zlib.decompressobj(_GZIP)
                if piece := unpacker.decompress(data, most_bytes):
                    yield piece
                data = unpacker.unused_data if unpacker.eof else unpacker.unconsumed_tail
    except zlib.error as error:
        raise InputError(f"{name}: the gzip data is damaged ({error})") from None
    if not unpacker.eof:
        raise InputError(f"{name}: the gzip data is cut short")
