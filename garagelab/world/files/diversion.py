"""Keeping a user's code from what the whole process shares: the standard streams and the working folder."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from typing import IO, Any, Self


class WorkingFolder:
    """That of a user's code. If the code changes folder within it, only its own later calls are there."""

    def __init__(self) -> None:
        self.path = ""  # while it is the same as ours

    def __enter__(self) -> None:
        self._ours = _cwd()
        _go_to(self.path)

    def __exit__(self, *_: object) -> None:
        now = _cwd()
        self.path = "" if now == self._ours else now
        if now != self._ours:
            _go_to(self._ours)


def _cwd() -> str:
    with suppress(OSError):  # it has been removed
        return os.getcwd()
    return ""


def _go_to(folder: str) -> None:
    if folder:
        with suppress(OSError):
            os.chdir(folder)


class _Lent:
    """A stream that stays open, whoever closes it, or wraps it in something that closes it when freed."""

    def __init__(self, stream: IO[Any], descriptor: int) -> None:
        self._stream, self._descriptor = stream, descriptor

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def __enter__(self) -> Self:
        return self

    def close(self, *_: object) -> None:
        self._stream.flush()

    __exit__ = close

    def fileno(self) -> int:
        return self._descriptor

    def detach(self) -> "_Lent":
        return _Lent(self._stream.buffer, self._descriptor)  # type: ignore[attr-defined]

    buffer = property(detach)


class _Diversion:
    """Within it, Python, C libraries and child processes all print to standard error, not among the results.

    Descriptors belong to the whole process, so the first thread in makes the change and the last undoes it.
    """

    def __init__(self) -> None:
        self._lock, self._depth, self._undo = threading.RLock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._depth:
                _flush()
                with suppress(OSError):  # a process may have been started without either
                    self._undo.callback(_restore, os.dup(1))
                    os.dup2(2, 1)
                for name, descriptor in (("stdout", 1), ("__stdout__", 1), ("stderr", 2)):
                    self._undo.callback(setattr, sys, name, getattr(sys, name))
                    setattr(sys, name, sys.stderr and _Lent(sys.stderr, descriptor))
            self._depth += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._undo.close()


stdout_diverted = _Diversion()


def _restore(saved: int) -> None:
    _flush()
    os.dup2(saved, 1)
    os.close(saved)


def _flush() -> None:
    """What is left in a buffer would come out later, wherever the descriptor then leads."""
    with suppress(AttributeError, OSError, ValueError):  # there is none, or it is closed
        sys.__stdout__.flush()  # type: ignore[union-attr]
    _c_flush()()


@cache
def _c_flush() -> Callable[[], object]:
    with suppress(OSError):
        library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
        for name in ("stdout", "__stdoutp"):  # as Linux and macOS call it
            with suppress(ValueError):
                return partial(library.fflush, ctypes.c_void_p.in_dll(library, name))
        return partial(library.fflush, None)  # every stream
    return lambda: None
