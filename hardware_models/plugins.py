"""Entry points, through which other packages add to this one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from hardware_models.errors import InputError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

PRESET_GROUP = "surgery_runtime.hardware"


def find_plugins(group: str) -> dict[str, EntryPoint]:
    """The installed entry points of `group`, by lower-case name."""
    from importlib.metadata import entry_points

    return {entry.name.lower(): entry for entry in entry_points(group=group)}


def load_plugin(group: str, name: str) -> Any:
    """The object behind an entry point, or None if nothing of that name is installed."""
    entry = find_plugins(group).get(name.lower())
    if entry is None:
        return None
    try:
        return entry.load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"the plugin {name!r} ({entry.value}) failed to load: {error}") from error
