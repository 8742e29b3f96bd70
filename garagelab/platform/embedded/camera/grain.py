"""Stains and speckle, fixed to the garage."""

from functools import cache

import numpy as np
from scipy.ndimage import fourier_gaussian

from garagelab.platform.embedded.camera.ray_kernel import Hits
from garagelab.platform.embedded.camera.vectors import Singles
from garagelab.world.jit import kernel

_SIDE = 512  # texels, after which the texture repeats
_STAINS, _SPECKLE = 14.0, 130.0  # texels in a metre
_SHIFT = 1 << 24  # texels, so that rounding towards 0 rounds down


def grain(hits: Hits) -> Singles:
    """About 0, and mostly within ±1."""
    out = np.empty_like(hits.distance)
    _look_up(_texture(), hits.position, hits.normal, hits.distance, out)
    return out


@kernel
def _look_up(texture: Singles, points: Singles, normals: Singles, distances: Singles, out: Singles) -> None:
    for at in range(len(out)):
        x, y, z, total = points[0, at], points[1, at], points[2, at], 0.0
        a, b = (x, y) if abs(normals[2, at]) > 0.7 else (x + y, 0.4 * z)
        # Speckle fades out before it is finer than a pixel.
        for u, v, weight in (
            (a * _STAINS, b * _STAINS, 0.7),
            (b * _SPECKLE, a * _SPECKLE, 1 / (1.2 + 0.25 * distances[at])),
        ):
            i, j = int(u + _SHIFT) - _SHIFT, int(v + _SHIFT) - _SHIFT
            u, v, i, j = u - i, v - j, i & (_SIDE - 1), j & (_SIDE - 1)
            near = texture[i, j] + v * (texture[i, j + 1] - texture[i, j])
            far = texture[i + 1, j] + v * (texture[i + 1, j + 1] - texture[i + 1, j])
            total += weight * (near + u * (far - near))
        out[at] = total


@cache
def _texture() -> Singles:
    white = np.fft.rfft2(np.random.default_rng(0).normal(size=(_SIDE, _SIDE)))
    blurred = [fourier_gaussian(white, size, _SIDE) * size**1.1 for size in (0.7, 2, 6, 16)]
    clouds = np.fft.irfft2(np.sum(blurred, axis=0))
    return np.pad((clouds / clouds.std()).clip(-2.5, 2.5), (0, 1), mode="wrap").astype(np.float32)
