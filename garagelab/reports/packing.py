"""Tables of numbers, made small enough to embed. `scripts/recording.js` unpacks them."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LARGEST = 2**30 - 1  # units, so that the difference of two values fits 32 bits


def pack(table: NDArray[np.floating[Any]], unit: float) -> dict[str, object]:
    """A table (rows, columns), rounded to `unit`. It packs best if neighbours in a row are alike.

    Differences between neighbours are small, so with their signs in the lowest bit and their bytes sorted
    by significance, nearly all but the first quarter is zero, which deflates to nothing.
    """
    levels = np.rint(np.nan_to_num(table / unit).clip(-_LARGEST, _LARGEST)).astype(np.int32).ravel()
    steps = np.diff(levels, prepend=np.int32(0))
    folded = ((steps << 1) ^ (steps >> 31)).astype("<i4")
    planes = folded.view(np.uint8).reshape(-1, 4).T
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)  # on noisy scans, both smaller and faster
    data = deflater.compress(planes.tobytes()) + deflater.flush()
    return {"rows": len(table), "unit": unit, "data": base64.b64encode(data).decode()}
