"""Finds a vendor: ours, or one that another package adds through an entry point."""

from __future__ import annotations

import pkgutil
import warnings
from collections.abc import Iterator

from hardware_models import InputError, SurgeryWarning
from hardware_models.files import suggest
from hardware_models.plugins import find_plugins, load_plugin
from surgery_runtime.vendors.interface import Vendor

VENDOR_GROUP = "surgery_runtime.vendors"
_BUILT_IN = {
    "ibm": "ibm:IBM",
    "google": "google:Google",
    "qblox": "qblox:Qblox",
    "quantum_machines": "quantum_machines:QuantumMachines",
}


def vendor_names() -> list[str]:
    return list(dict.fromkeys([*_BUILT_IN, *find_plugins(VENDOR_GROUP)]))


def find_vendor(name: str) -> Vendor:
    """The vendor of this name.

    Args:
        name: "ibm", "google", "qblox", "quantum_machines" or a plugin's, in any letter case.
    """
    name = name.strip().lower()
    if name in _BUILT_IN:
        found = pkgutil.resolve_name(f"{__package__}.{_BUILT_IN[name]}")
    elif (found := load_plugin(VENDOR_GROUP, name)) is None:
        names = vendor_names()
        raise InputError(f"no vendor {name!r}{suggest(name, names)}; there are {', '.join(names)}")
    if not (isinstance(found, type) and issubclass(found, Vendor)):
        raise InputError(f"the plugin {name!r} is not a subclass of Vendor")
    return found()


def all_vendors() -> Iterator[Vendor]:
    """Ours first. A plugin that is broken does not hide the others."""
    for name in vendor_names():
        try:
            yield find_vendor(name)
        except InputError as error:
            warnings.warn(str(error), SurgeryWarning, stacklevel=2)


def vendor_in(spec: str) -> Vendor | None:
    """The vendor that `VENDOR:device` names, if it names one."""
    prefix, colon, _ = spec.strip().lower().partition(":")
    known = colon and (prefix in _BUILT_IN or prefix in vendor_names())
    return find_vendor(prefix) if known else None


def vendor_of_backend(backend: str) -> Vendor:
    """IBM's backends may go without a prefix, as they do in job records."""
    return find_vendor(backend.partition(":")[0] if ":" in backend else "ibm")
