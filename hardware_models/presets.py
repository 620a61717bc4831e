"""Chips that have a name: ours, and those that other packages add through entry points."""

from __future__ import annotations

from collections.abc import Callable

from hardware_models.errors import InputError
from hardware_models.files import validate
from hardware_models.hardware import Hardware
from hardware_models.noise import CalibratedNoise
from hardware_models.parts import Grid, Timing
from hardware_models.plugins import PRESET_GROUP, find_plugins, load_plugin
from hardware_models.values import Site

_MOST_HEX_CELLS = 100_000


def default_chip(width: int, height: int) -> Hardware:
    """A flawless grid of `width` by `height` data qubits, with default gates, timing and noise.

    Args:
        width: Data qubits in a row.
        height: Data qubits in a column.
    """
    name = f"grid:{width}x{height}"
    return validate(Hardware, {"name": name, "grid": {"width": width, "height": height}}, name)


def hex_chip(width: int, height: int) -> Hardware:
    """`default_chip` with three couplers a qubit: none leads south-east from a data qubit."""
    name = f"hex:{width}x{height}"
    if width * height > _MOST_HEX_CELLS:
        raise InputError(f"{name} is over the limit of {_MOST_HEX_CELLS:,} data qubits")
    data = ((x, y) for y in range(1, 2 * height, 2) for x in range(1, 2 * width, 2))
    missing = [((x, y), (x + 1, y + 1)) for x, y in data]
    return default_chip(width, height).model_copy(
        update={"name": name, "missing_couplers": missing}
    )


def _paper() -> Hardware:
    """Holds a core of 2x2 unit cells at dx=3, dz=7, with its one seam hardwired."""
    seam = [((78, y), (81, y + step)) for y in (8, 10, 12, 14) for step in (-1, 1)]
    return Hardware(name="paper", grid=Grid(width=43, height=27)).with_resonators(seam)


def _transmon() -> Hardware:
    """Round figures, typical of tunable-coupler transmons; no particular device."""
    return Hardware(
        name="transmon",
        grid=Grid(width=25, height=25),
        two_qubit_gates=("CZ",),
        native_x_basis=False,
        timing=Timing(
            one_qubit_ns=24,
            two_qubit_ns=40,
            resonator_ns=120,
            measure_ns=500,
            reset_ns=160,
            clock_ns=4,
        ),
        noise=CalibratedNoise(
            one_qubit_error=5e-4,
            two_qubit_error=3e-3,
            resonator_error=8e-3,
            measure_error=8e-3,
            reset_error=2e-3,
            t1_ns=100_000,
            t2_ns=90_000,
        ),
    )


_BUILT_IN: dict[str, Callable[[], Hardware]] = {"paper": _paper, "transmon": _transmon}


def preset_names() -> list[str]:
    return sorted({*_BUILT_IN, *find_plugins(PRESET_GROUP)})


def find_preset(name: str) -> Hardware | None:
    """The preset of this name, in any letter case."""
    make = _BUILT_IN.get(name.lower()) or load_plugin(PRESET_GROUP, name)
    if make is None:
        return None
    hardware = make() if callable(make) else make
    if not isinstance(hardware, Hardware):
        raise InputError(f"the preset {name!r} gave a {type(hardware).__name__}, not a Hardware")
    return hardware


def resized(hardware: Hardware, grid: Grid) -> Hardware:
    """The same technology on another grid, with the exceptions that still fall inside it."""
    if hardware.couplers is not None or any(q.index is not None for q in hardware.qubit_overrides):
        raise InputError(f"{hardware.name} lists its qubits or couplers, so it has only one size")

    def inside(*sites: Site) -> bool:
        return all(site in grid for site in sites)

    update: dict[str, object] = {"name": f"{hardware.name}:{grid}", "grid": grid}
    for key in ("absent_qubits", "dead_qubits"):
        update[key] = [site for site in getattr(hardware, key) if inside(site)]
    for key in ("missing_couplers", "extra_couplers", "dead_couplers"):
        update[key] = [pair for pair in getattr(hardware, key) if inside(*pair)]
    for key in ("resonators", "coupler_overrides"):
        update[key] = [link for link in getattr(hardware, key) if inside(*link.ends)]
    update["qubit_overrides"] = [qubit for qubit in hardware.qubit_overrides if inside(qubit.site)]
    return hardware.model_copy(update=update)
