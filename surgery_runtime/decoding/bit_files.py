"""Shots in Stim's `01` and `b8` formats, read in pieces as they arrive."""

from __future__ import annotations

import codecs
import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from hardware_models.errors import InputError
from hardware_models.files import source_name
from hardware_models.files.reading import FilePath, is_pipe
from hardware_models.files.reading import marked_encoding as marked_encoding

Bits = NDArray[np.bool_]

_CHUNK_BYTES = 2**22
_COMMENT = re.compile(rb"#[^\n]*")
_SEPARATORS = b' \t,;"\x1a'
_INVISIBLE = str.maketrans("", "", "\ufeff\xa0\u200b\u202f")


class BitReader:
    """Reads shots of `width` bits. A piece is any stretch of bits, not always whole shots.

    `what` names the bits in messages, and `hints` says what another width would mean.
    """

    def __init__(
        self, path: FilePath, width: int, what: str, hints: Mapping[int, str] | None = None
    ) -> None:
        self._path = path
        self._name = source_name(path)
        self._width = width
        self._what = what
        self._hints = hints or {}
        self.bytes_read = 0
        self.shots = 0
        """The whole shots found so far."""

    def size(self) -> int | None:
        """The bytes in a regular file; None for a pipe."""
        if is_pipe(self._path) or not stat.S_ISREG((status := os.stat(self._path)).st_mode):
            return None
        return status.st_size

    def pieces(self, file_format: str | None) -> Iterator[Bits]:
        """Without a format, it is b8 for a .b8 file, and otherwise 01."""
        file_format = file_format or self._name.lower().rpartition(".")[2]
        yield from self._read_b8() if file_format == "b8" else self._read_01()
        if not self.shots:
            raise InputError(
                f"{self._name}: expected shots of {self._width} {self._what}, found no bits"
            )

    def _chunks(self) -> Iterator[bytes]:
        with nullcontext(sys.stdin.buffer) if is_pipe(self._path) else open(self._path, "rb") as f:
            # read1 returns what a pipe holds now, where read would wait for more.
            for chunk in iter(partial(getattr(f, "read1", f.read), _CHUNK_BYTES), b""):
                self.bytes_read += len(chunk)
                yield chunk

    def _read_01(self) -> Iterator[Bits]:
        line, filled = 1, 0
        for text in _without_comments(self._as_ascii(self._chunks())):
            text = text.translate(None, _SEPARATORS)
            if strange := text.translate(None, b"01\n")[:1]:
                place = line + text.count(b"\n", 0, text.index(strange))
                raise InputError(f"{self._name}, line {place}: {_describe(strange)}")
            characters = np.frombuffer(text, np.uint8)
            ends = np.flatnonzero(characters == ord("\n"))
            lengths = np.diff(ends, prepend=-1 - filled, append=len(text)) - 1
            whole, filled = lengths[:-1], int(lengths[-1])
            if len(wrong := np.flatnonzero((whole != 0) & (whole != self._width))):
                raise self._wrong_length(line + int(wrong[0]), int(whole[wrong[0]]))
            line += len(whole)
            if filled > self._width:
                # Read on to the end of the line only so far as that is quick.
                if filled - self._width > _CHUNK_BYTES:
                    raise self._wrong_length(line, filled, "over ")
                text = text[: len(text) - min(filled, len(text))]
            self.shots += int(np.count_nonzero(whole == self._width))
            yield np.frombuffer(text.replace(b"\n", b""), np.uint8) == ord("1")

    def _as_ascii(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """The text with `\\n` ending every line, the last one too."""
        head = b""
        while len(head) < 4 and not head.endswith(b"\n") and (chunk := next(chunks, b"")):
            head += chunk
        encoding = marked_encoding(head[:4]) or "utf-8"
        decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
        last = b"\n"
        for chunk in chain([head], chunks):
            text = decoder.decode(chunk)
            data = (text if text.isascii() else text.translate(_INVISIBLE)).encode()
            if not data:
                continue
            start = 1 if last == b"\r" and data.startswith(b"\n") else 0
            last = data[-1:]
            yield data[start:].replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if last not in b"\r\n":
            yield b"\n"

    def _wrong_length(self, line: int, found: int, qualifier: str = "") -> InputError:
        hint = f"; {self._hints[found]}" if found in self._hints else ""
        return InputError(
            f"{self._name}, line {line}: expected {self._width} {self._what} a shot, "
            f"found {qualifier}{found}{hint}"
        )

    def _read_b8(self) -> Iterator[Bits]:
        if not self._width:
            raise InputError(f"a shot has no {self._what}, so b8 cannot count the shots; use 01")
        shot_bytes, padding = -(-self._width // 8), -self._width % 8
        size = self.size()
        for chunk in self._chunks():
            start = self.bytes_read - len(chunk)
            if not start:
                self._refuse_text(chunk)
                self._check_whole_shots(size or 0, shot_bytes)
            data = np.frombuffer(chunk, np.uint8)
            last_bytes = np.arange((-start - 1) % shot_bytes, len(data), shot_bytes)
            if padding and len(wrong := np.flatnonzero(data[last_bytes] >> (8 - padding))):
                raise InputError(
                    f"{self._name}, shot {self.shots + wrong[0] + 1}: expected {self._width} "
                    f"{self._what} a shot, found bits set beyond them; was it made for this source?"
                )
            self.shots += len(last_bytes)
            bits = np.unpackbits(data, bitorder="little").view(bool)
            yield np.delete(bits, 8 * last_bytes[:, None] + np.arange(8 - padding, 8))
        self._check_whole_shots(self.bytes_read, shot_bytes)

    def _refuse_text(self, start: bytes) -> None:
        lines = re.match(rb"(?:\xef\xbb\xbf)?\s*([01]+)\r?\n[01\s]*\Z", start[: self._width + 4096])
        if lines and (len(lines[1]) == self._width or len(lines[1]) >= 8):
            raise InputError(f"{self._name}: this is text, not b8; use --in-format 01")

    def _check_whole_shots(self, size: int, shot_bytes: int) -> None:
        if size % shot_bytes:
            raise InputError(
                f"{self._name}: expected {self._width} {self._what} a shot, which is {shot_bytes} "
                f"bytes in b8; found {size} bytes, which is {size // shot_bytes} shots and "
                f"{size % shot_bytes} bytes over"
            )


def format_01(shots: Bits) -> bytes:
    """A line of 0s and 1s for each row."""
    text = np.full((len(shots), shots.shape[1] + 1), ord("\n"), np.uint8)
    text[:, :-1] = shots
    text[:, :-1] += ord("0")
    return text.tobytes()


def _without_comments(texts: Iterable[bytes]) -> Iterator[bytes]:
    in_comment = False
    for piece in texts:
        text = b"#" + piece if in_comment else piece
        in_comment = text.rfind(b"#") > text.rfind(b"\n")
        yield _COMMENT.sub(b"", text) if b"#" in text else text


def _describe(character: bytes) -> str:
    if character.isascii() and character.decode().isprintable():
        return f"expected 0 or 1, found {character.decode()!r}"
    return "expected 0 or 1, found other bytes; for packed bits use --in-format b8"
