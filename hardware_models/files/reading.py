"""Bytes and text from a file or a pipe, within a size limit."""

from __future__ import annotations

import codecs
import os
import sys
import warnings
from contextlib import nullcontext

from hardware_models.errors import InputError, SurgeryWarning

FilePath = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20
_CHUNK_BYTES = 2**20
# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def is_pipe(path: FilePath) -> bool:
    return os.fspath(path) == "-"


def source_name(path: FilePath) -> str:
    """What a message calls the input at `path`."""
    return "standard input" if is_pipe(path) else os.fspath(path)


def read_bytes(path: FilePath, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The whole of a file, or of standard input for `-`."""
    too_large = InputError(f"{source_name(path)}: over the limit of {max_bytes / 2**20:g} MiB")
    chunks, size = [], 0
    try:
        if not is_pipe(path) and os.stat(path).st_size > max_bytes:
            raise too_large
        with nullcontext(sys.stdin.buffer) if is_pipe(path) else open(path, "rb") as file:
            while chunk := file.read(_CHUNK_BYTES):
                size += len(chunk)
                if size > max_bytes:
                    raise too_large
                chunks.append(chunk)
    except OSError as error:
        raise InputError(f"{source_name(path)}: {error.strerror}") from error
    return b"".join(chunks)


def read_text(path: FilePath, max_bytes: int = MAX_FILE_BYTES) -> str:
    """A text file in any common encoding, with its line ends made `\\n`."""
    return decode_text(read_bytes(path, max_bytes), source_name(path))


def decode_text(data: bytes, source: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, or else, with a warning, the Western Windows code page."""
    encoding = marked_encoding(data)
    guessed: dict[int, str] = {}
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"{source}: broken {encoding} text at byte {error.start}") from None
        text, guessed = _decode_by_line(data)
    if "\0" in text:
        raise InputError(f"{source}: this is a binary file, and text was expected")
    if guessed:
        _warn_of_guess(guessed, source)
    # DOS tools end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").removesuffix("\x1a")


def _decode_by_line(data: bytes) -> tuple[str, dict[int, str]]:
    """The text, and by their numbers the lines that were not UTF-8.

    One pasted comment in a code page must not garble the UTF-8 around it.
    """
    lines, guessed = [], {}
    for number, line in enumerate(data.splitlines(keepends=True), 1):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", errors="replace"))
            guessed[number] = lines[-1].strip()
    return "".join(lines), guessed


def _warn_of_guess(guessed: dict[int, str], source: str) -> None:
    # A garbled comment does no harm, so any other line is shown first.
    number = min(guessed, key=lambda number: guessed[number].startswith(("#", "//")))
    others = f" (one of {len(guessed)} such lines)" if len(guessed) > 1 else ""
    warnings.warn(
        f"{source}, line {number}{others}: not UTF-8, so read as Windows-1252: "
        f"{guessed[number][:80]!r}. If that is wrong, save the file as UTF-8",
        SurgeryWarning,
        stacklevel=3,
    )


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of its first character, which is ASCII.
    if len(data) >= 2 and len(data) % 2 == 0 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None
