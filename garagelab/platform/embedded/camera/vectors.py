"""Arrays of many rays. Vectors and colours are (3, n), so that numpy runs along whole components."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]
Indices = NDArray[np.int32]
Records = NDArray[Any]  # of a structured type, whose fields kernels read by name


def dot(a: Singles, b: Singles) -> Singles:
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


def normalised(vectors: Singles) -> Singles:
    return np.asarray(vectors / np.sqrt(dot(vectors, vectors) + 1e-20))


def mirrored(directions: Singles, normals: Singles) -> Singles:
    return directions - 2 * dot(directions, normals) * normals
