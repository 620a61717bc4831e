"""From what a user gives as `--hardware` to a description. Qiskit loads only for `ibm:NAME`."""

from __future__ import annotations

from hardware_models import Hardware, InputError, load_hardware
from hardware_models.storage import names_a_file
from surgery_runtime.cloud.names import IBM_PREFIX, named_measurement


def describe_hardware(spec: str) -> Hardware:
    """A file, a preset, `grid:WxH`, `PRESET:WxH` or `ibm:NAME`, whether or not a code fits it."""
    if not spec.lower().startswith(IBM_PREFIX) or names_a_file(spec):
        return load_hardware(spec)
    from surgery_runtime.cloud.backends import find_backend
    from surgery_runtime.cloud.importer import hardware_from_backend

    return hardware_from_backend(find_backend(spec), measure=named_measurement(spec))


def resolve_hardware(spec: str) -> Hardware:
    """As `describe_hardware`, but refuses a device whose lattice holds no surface code."""
    hardware = describe_hardware(spec)
    if hardware.couplers is None or any(_has_square(hardware, *site) for site in hardware.sites()):
        return hardware
    raise InputError(
        f"{hardware.name} holds no surface code without SWAP gates: the code needs a square "
        "lattice, and no four of these qubits are coupled in a square (on a heavy-hex device, "
        "a qubit has at most three neighbours and the shortest loop has twelve).\n"
        "Choose a square-lattice device such as ibm:fake_miami. Or schedule without --hardware, "
        f"then give `export` or `submit` the options `--route --backend {hardware.name}` "
        "for a transpiled circuit, which does not keep the code's distance."
    )


def _has_square(hardware: Hardware, x: int, y: int) -> bool:
    top, bottom, sides = (x, y), (x, y + 2), ((x - 1, y + 1), (x + 1, y + 1))
    return all(hardware.link(end, side) for end in (top, bottom) for side in sides)
