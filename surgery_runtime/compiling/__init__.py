"""Numba's machine code, kept on disk. Numba itself is imported only when something is compiled."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

from hardware_models.errors import SurgeryWarning

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_COMPILING = threading.Lock()


def compiled_if_possible(
    function: Callable[Arguments, Result], helpers: Sequence[Callable[..., Any]] = ()
) -> Callable[Arguments, Result]:
    """Compiles a function on its first call, or else runs it as it is.

    It and the `helpers` that it calls may allocate nothing, and its arguments must always have the
    types that they have then.
    """
    chosen: list[Callable[..., Result]] = []

    def call(*arguments: Arguments.args, **_: Arguments.kwargs) -> Result:
        if not chosen:
            with _COMPILING:
                if not chosen:
                    chosen.append(_compiled(function, helpers, arguments))
        return chosen[0](*arguments)

    return call


def _compiled(
    function: Callable[..., Result], helpers: Sequence[Callable[..., Any]], example: Sequence[Any]
) -> Callable[..., Result]:
    try:
        import numba

        from surgery_runtime.compiling.cache import CHECKED, OPTIONS, cached_dispatcher

        options = OPTIONS | {"boundscheck": CHECKED}
        for helper in helpers:
            numba.extending.register_jitable(forceinline=True, **options)(helper)
        dispatcher = cached_dispatcher(function, options)
        dispatcher.compile(tuple(map(numba.typeof, example)))
        dispatcher.disable_compile()
    except Exception as error:  # A Numba that does not fit can fail in any way.
        cause = str(error).strip().partition("\n")[0]
        warnings.warn(
            f"Numba is not available ({type(error).__name__}: {cause}), so building a decoder "
            "takes far longer",
            SurgeryWarning,
            stacklevel=3,
        )
        return function
    compiled: Callable[..., Result] = dispatcher
    return compiled
