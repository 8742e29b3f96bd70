"""The decorator of the functions that only kernels call."""

from numba.extending import register_jitable

from garagelab.world.jit import F


def subroutine(function: F) -> F:
    """Compile into each kernel that calls it. It cannot make arrays.

    With no entry from Python, no cache file and no reference counts of its own, it compiles in half the
    time of a kernel and is cheaper to call.
    """
    return register_jitable(error_model="numpy", _nrt=False)(function)
