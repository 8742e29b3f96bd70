"""The decorators of numba code."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile on first use and cache on disk, keeping the function's type for the type checker.

    numba notices edits to a kernel's own file only: after editing a kernel that others call,
    delete the `*.nbi` and `*.nbc` files under `__pycache__`.
    """
    return cast(F, numba.njit(**_OPTIONS)(function))


def subroutine(function: F) -> F:
    """For functions that only kernels call: compile into each caller. It cannot make arrays.

    With no entry from Python, no cache file and no reference counts of its own, it compiles in half the
    time of a kernel and is cheaper to call.
    """
    return register_jitable(error_model="numpy", _nrt=False)(function)
