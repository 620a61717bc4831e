"""Checks that a description's lists agree with its grid and with each other."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from hardware_models.description import Description
from hardware_models.errors import EntryError
from hardware_models.topology import Topology
from hardware_models.values import Pair, Site, is_data_site, ordered


def check_consistency(hardware: Description, topology: Topology) -> None:
    """Raise an `EntryError` for the first entry that names something that is not there."""
    qubits = hardware.qubit_overrides
    _check_numbering(hardware)
    sites = {
        "absent_qubits": hardware.absent_qubits,
        "dead_qubits": hardware.dead_qubits,
        "qubit_overrides": [qubit.site for qubit in qubits],
    }
    pairs = {
        "couplers": hardware.couplers or (),
        "extra_couplers": hardware.extra_couplers,
        "missing_couplers": hardware.missing_couplers,
        "resonators": [link.ends for link in hardware.resonators],
        "dead_couplers": hardware.dead_couplers,
        "coupler_overrides": [link.ends for link in hardware.coupler_overrides],
    }
    for key, listed_sites in sites.items():
        for row, site in enumerate(listed_sites):
            if fault := _site_fault(hardware, topology, key, site):
                raise EntryError((key, row), fault)
    for key, listed_pairs in pairs.items():
        for row, pair in enumerate(listed_pairs):
            if fault := _pair_fault(hardware, topology, key, ordered(*pair)):
                raise EntryError((key, row), fault)
    _check_distinct("qubit_overrides", sites["qubit_overrides"], "site")
    for key in ("resonators", "coupler_overrides"):
        _check_distinct(key, (ordered(*pair) for pair in pairs[key]), "pair")


def _check_numbering(hardware: Description) -> None:
    indices = [qubit.index for qubit in hardware.qubit_overrides]
    if all(index is None for index in indices):
        return
    if None in indices:
        place = ("qubit_overrides", indices.index(None))
        raise EntryError(place, "give an index to every qubit of the device, or to none")
    _check_distinct("qubit_overrides", indices, "index")


def _check_distinct(key: str, values: Iterable[Hashable], what: str) -> None:
    seen = set()
    for row, value in enumerate(values):
        if value in seen:
            raise EntryError((key, row), f"the {what} {value} is listed twice")
        seen.add(value)


def _site_fault(hardware: Description, topology: Topology, key: str, site: Site) -> str | None:
    grid = hardware.grid
    if sum(site) % 2:
        return f"{site} is no site: x and y are both odd (data) or both even (ancilla)"
    if site not in grid:
        return f"{site} is outside the {grid} grid, (0, 0) to {2 * grid.width, 2 * grid.height}"
    if key not in ("absent_qubits", "missing_couplers") and not topology.exists(site):
        return f"the qubit at {site} is absent"
    return None


def _pair_fault(hardware: Description, topology: Topology, key: str, pair: Pair) -> str | None:
    a, b = pair
    for site in pair:
        if fault := _site_fault(hardware, topology, key, site):
            return fault
    if a == b:
        return f"both ends are {a}"
    if key == "resonators":
        if is_data_site(a) == is_data_site(b):
            return f"a resonator joins an ancilla to a data qubit, which {a} and {b} are not"
        if topology.is_coupler(pair):
            return f"a coupler joins {a} and {b} already"
    elif key == "missing_couplers":
        if not topology.is_regular(pair):
            return f"the grid has no coupler between {a} and {b} to leave out"
    elif not topology.is_coupler(pair):
        if key in ("couplers", "extra_couplers"):
            return f"the coupler between {a} and {b} is also listed as missing"
        if key == "coupler_overrides" or pair not in topology.resonators:
            return f"no coupler joins {a} and {b}"
    return None
