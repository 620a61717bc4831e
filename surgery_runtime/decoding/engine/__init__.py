"""The tuned decoding path. Importing it imports Numba."""

from surgery_runtime.decoding.engine.engine import Engine

__all__ = ["Engine"]
