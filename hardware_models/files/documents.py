"""YAML and JSON documents."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from hardware_models.errors import InputError, Place
from hardware_models.files.reading import FilePath, read_text, source_name

MAX_DOCUMENT_BYTES = 16 * 2**20


class Document(NamedTuple):
    data: Any
    source: str
    lines: Mapping[Place, int]
    """The line on which each value begins."""


def read_document(
    path: FilePath, max_bytes: int = MAX_DOCUMENT_BYTES, fold_keys: bool = False
) -> Document:
    """A hand-written YAML or JSON file. `fold_keys` reads `Dead-Qubits` as `dead_qubits`."""
    from hardware_models.files.yaml_reader import parse_yaml

    source = source_name(path)
    data, lines = parse_yaml(read_text(path, max_bytes), source, fold_keys)
    return Document(data, source, lines)


def parse_json(text: str, source: str) -> Any:
    """Strict JSON: far quicker than `read_document`, for large files that programs write."""

    def without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = dict(pairs)
        if len(mapping) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{source}: duplicate key {key!r}")
        return mapping

    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    try:
        return json.loads(text, object_pairs_hook=without_duplicates)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{source}, {place}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{source}: nested too deeply") from None
    except ValueError:
        raise InputError(f"{source}: holds a number with too many digits") from None
