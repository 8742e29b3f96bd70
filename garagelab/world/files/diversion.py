"""Keeping what a user's code prints off standard output, which is for a command's result alone."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, redirect_stdout, suppress
from functools import cache, partial


class _Diversion:
    """Within it, Python, C libraries and child processes all print to standard error.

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
                self._undo.enter_context(redirect_stdout(sys.stderr))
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
