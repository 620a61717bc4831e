"""The names of Stim's result formats, and writing shots in each."""

from __future__ import annotations

import gzip
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import numpy as np
from numpy.typing import NDArray

from hardware_models.errors import InputError
from hardware_models.files import atomic_write
from hardware_models.files.reading import FilePath

FORMATS = ("01", "b8", "r8", "dets", "hits", "ptb64")

Bits = NDArray[np.bool_]


def format_of(name: str, given: str | None) -> str:
    """The format that is given, else the one that the file's extension names, else 01."""
    if given is None:
        extension = os.path.splitext(name.lower().removesuffix(".gz"))[1][1:]
        return extension if extension in FORMATS else "01"
    if given.lower() not in FORMATS:
        raise InputError(f"there is no format {given!r}; the formats are {', '.join(FORMATS)}")
    return given.lower()


@contextmanager
def shot_writer(
    path: FilePath, file_format: str | None = None, prefix: str = "M"
) -> Iterator[Callable[[Bits], None]]:
    """Yields a function that writes rows of bits. `prefix` is their letter in `dets`."""
    name = os.fspath(path)
    file_format = format_of(name, file_format)
    group = 64 if file_format == "ptb64" else 1
    held = np.empty((0, 0), bool)

    def write(shots: Bits) -> None:
        nonlocal held
        shots = np.concatenate((held, shots)) if len(held) else shots
        ready, held = np.split(shots, [len(shots) - len(shots) % group])
        sink.write(_formatted(ready, file_format, prefix))
        file.flush()

    is_zipped = name.lower().endswith(".gz")
    with (
        atomic_write(path) as file,
        gzip.GzipFile("", "wb", 6, file, mtime=0) if is_zipped else nullcontext(file) as sink,
    ):
        yield write
        if len(held):
            raise InputError(
                f"ptb64 holds shots in groups of 64, and {len(held)} are left over; "
                "use another --out-format"
            )


def format_01(shots: Bits) -> bytes:
    """A line of 0s and 1s for each row."""
    text = np.full((len(shots), shots.shape[1] + 1), ord("\n"), np.uint8)
    text[:, :-1] = shots
    text[:, :-1] += ord("0")
    return text.tobytes()


def _formatted(shots: Bits, file_format: str, prefix: str) -> bytes:
    if file_format == "01":
        return format_01(shots)
    if file_format == "b8":
        return np.packbits(shots, axis=1, bitorder="little").tobytes()
    if file_format == "ptb64":
        groups = shots.reshape(len(shots) // 64, 64, shots.shape[1]).transpose(0, 2, 1)
        return np.packbits(groups, axis=2, bitorder="little").tobytes()
    if file_format == "r8":
        closed = np.column_stack((shots, np.ones(len(shots), bool)))
        full, rest = np.divmod(np.diff(np.flatnonzero(closed), prepend=-1) - 1, 255)
        data = np.full(len(full) + full.sum(), 255, np.uint8)
        data[np.cumsum(full + 1) - 1] = rest
        return data.tobytes()
    ones: list[list[str]] = [[] for _ in shots]
    for shot, place in np.argwhere(shots).tolist():
        ones[shot].append(str(place))
    if file_format == "hits":
        return "".join(",".join(row) + "\n" for row in ones).encode()
    return "".join(f" {prefix}".join(["shot", *row]) + "\n" for row in ones).encode()
