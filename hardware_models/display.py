"""Lets an object show itself in Jupyter without importing the package that draws it."""

from __future__ import annotations

from typing import Any

RENDERERS = "surgery_runtime.display"
"""The entry-point group of functions that take an object and return a MIME bundle, or None."""


class Drawable:
    """Shows as a picture in a notebook, if an installed renderer knows the class."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str] | None:
        from importlib.metadata import entry_points

        bundles = (renderer.load()(self) for renderer in entry_points(group=RENDERERS))
        return next(filter(None, bundles), None)
