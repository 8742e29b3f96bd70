"""The decorator of every numba kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use and cache on disk, keeping the function's type for the type checker.

    numba notices edits to a kernel's own file only: after editing a kernel that others call,
    delete the `*.nbi` and `*.nbc` files under `__pycache__`.
    """
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
