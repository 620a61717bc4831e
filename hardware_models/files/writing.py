"""Output that appears whole or not at all."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from hardware_models.errors import InputError
from hardware_models.files.reading import FilePath, is_pipe


@contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` only when the block ends without an exception.

    `-` is standard output. Pipes and devices cannot be replaced, and are written directly.
    """
    if is_pipe(path):
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif not os.path.basename(path) or (os.path.exists(path) and not os.path.isfile(path)):
        with _create(path, path, "wb") as file:
            yield file
    else:
        with _replacing(path) as file:
            yield file


def write_text(path: FilePath, text: str) -> None:
    """Write UTF-8 through `atomic_write`."""
    with atomic_write(path) as file:
        file.write(text.encode())


@contextmanager
def _replacing(path: FilePath) -> Iterator[BinaryIO]:
    target = os.path.realpath(path)  # a symbolic link keeps pointing at the new file
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {os.fspath(path)}: it is read-only")
    folder, name = os.path.split(target)
    temporary = os.path.join(folder, f".{name[:40]}.{os.urandom(6).hex()}.tmp")
    try:
        with _create(temporary, path, "xb") as file:
            with suppress(FileNotFoundError):
                os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise


def _create(path: FilePath, shown: FilePath, mode: str) -> BinaryIO:
    try:
        return open(path, "xb") if mode == "xb" else open(path, "wb")
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(shown)}: {error.strerror}") from error
