"""Reading files as people save them, and writing them so that a failure loses nothing."""

from hardware_models.files.documents import Document, parse_json, read_document
from hardware_models.files.reading import decode_text, read_bytes, read_text, source_name
from hardware_models.files.validation import check_version, suggest, validate
from hardware_models.files.writing import atomic_write, write_text

__all__ = [
    "Document",
    "atomic_write",
    "check_version",
    "decode_text",
    "parse_json",
    "read_bytes",
    "read_document",
    "read_text",
    "source_name",
    "suggest",
    "validate",
    "write_text",
]
