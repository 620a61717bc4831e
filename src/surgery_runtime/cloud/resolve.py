"""From what a user gives as `--hardware` to a description. Qiskit loads only for `ibm:NAME`."""

from __future__ import annotations

from hardware_models import Hardware, load_hardware


def resolve_hardware(spec: str) -> Hardware:
    """A file, a preset, `grid:WxH`, `PRESET:WxH` or `ibm:NAME`."""
    return load_hardware(spec)
