"""Keeps a decoder's shot to one call at a time."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, TypeVar, cast

from hardware_models.errors import InputError

M = TypeVar("M", bound=Callable[..., Any])


class Guarded:
    """Base of the classes whose methods are marked `exclusive` and `restarting`.

    The attribute `_idle` is a token that exists only between calls. Deleting it is atomic like
    taking a lock, but several times cheaper, and Ctrl-C cannot fall between that and a `try`.
    A call that is cut short by anything but a refusal may leave the state half changed, so it hands
    back the token `_interrupted` instead, which only a `restarting` method accepts.
    """

    __slots__ = ("_idle", "_interrupted")
    _idle: bool
    _interrupted: bool

    def __init__(self) -> None:
        with suppress(AttributeError):
            del self._interrupted  # A copy of a decoder calls this again, to start afresh.
        self._idle = True

    def _refusal(self) -> InputError:
        if hasattr(self, "_interrupted"):
            return InputError("an earlier call was interrupted: call reset() before the next shot")
        return InputError("another thread is pushing to this decoder")

    def _release_after(self, error: BaseException) -> None:
        if isinstance(error, InputError):
            self._idle = True
        else:
            self._interrupted = True

    def _recover(self) -> None:
        """Replaces whatever an interrupted call may have left unfit even for a reset."""


def exclusive(method: M) -> M:
    """Refuses the call while another is running, and after one that was interrupted."""
    return _guarded(method, restarts=False)


def restarting(method: M) -> M:
    """As `exclusive`, for a method that starts afresh and so may follow an interrupted call."""
    return _guarded(method, restarts=True)


def _guarded(method: M, restarts: bool) -> M:
    @wraps(method)
    def guarded(self: Guarded, *arguments: Any, **options: Any) -> Any:
        interrupted = False
        try:
            del self._idle
        except AttributeError:
            try:
                if not restarts:
                    raise
                del self._interrupted
            except AttributeError:
                raise self._refusal() from None
            interrupted = True
        try:
            if interrupted:
                self._recover()
            result = method(self, *arguments, **options)
        except BaseException as error:
            if interrupted:  # A restart that is refused has mended nothing.
                self._interrupted = True
            else:
                self._release_after(error)
            raise
        self._idle = True
        return result

    return cast(M, guarded)
