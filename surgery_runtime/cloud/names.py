"""How IBM's backends are named. Needs no Qiskit."""

from __future__ import annotations

from hardware_models import InputError

IBM_PREFIX = "ibm:"


def backend_name(spec: str) -> str:
    """IBM's own spelling of `NAME` or `ibm:NAME`; FakeMiami is fake_miami."""
    name = spec.strip().lower().removeprefix(IBM_PREFIX).strip()
    if not name:
        raise InputError("name a backend after 'ibm:', as in ibm:fake_miami")
    return "fake_" + name.removeprefix("fake").lstrip("_") if is_fake(name) else name


def is_fake(name: str) -> bool:
    """Whether a backend is a local snapshot, which needs no account and costs nothing."""
    return name.startswith("fake")
