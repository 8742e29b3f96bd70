"""Shadows, contact darkening and the floor's blurred reflections, from few rays.

The pixels of each 4×4 tile send their rays in different directions, and every pixel then takes the mean
over the neighbours that lie on its own surface. The pattern is fixed, so pictures have no noise.
"""

from types import EllipsisType
from typing import NamedTuple

import numpy as np

from garagelab.platform.embedded.camera.lighting import Lighting, falling_on
from garagelab.platform.embedded.camera.tracing import Hits, Tracer
from garagelab.platform.embedded.camera.vectors import Indices, Singles, dot, normalised

LIFT = 0.012  # m above a surface at which rays leave it, clear of the paint and trim that lie on it
_TILE = np.array([[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]])  # Bayer's order
_RAYS = 2  # of each kind, for each pixel
_SAMPLES = _RAYS * _TILE.size
_CONTACT = (0.5, 1.6)  # m within which other things shut out bounced light: the least and the most
_TAPS = ((-2, 0.5), (-1, 1.0), (1, 1.0), (2, 0.5))  # with the pixel itself, one whole period of the tile

_SHARE = (np.arange(_SAMPLES, dtype=np.float32) + 0.5) / _SAMPLES
_SCRAMBLED = ((np.arange(_SAMPLES) * 0.618034 + 0.3) % 1).astype(np.float32)
_RING = 2 * np.sqrt(_SHARE * (1 - _SHARE))
SPHERE = np.array(
    [_RING * np.cos(2 * np.pi * _SCRAMBLED), _RING * np.sin(2 * np.pi * _SCRAMBLED), 1 - 2 * _SHARE]
)


class Surroundings(NamedTuple):
    lit: Singles  # share of the lamps' light that arrives
    open: Singles  # share of the bounced light that arrives
    sheen: Singles  # cd/m² (3, n) that a rough gloss reflects


def tile_places(columns: Indices, rows: Indices) -> Indices:
    """The first of each pixel's samples."""
    return np.asarray(_RAYS * _TILE[rows % 4, columns % 4])


def lit_share(hits: Hits, samples: Indices, tracer: Tracer, lighting: Lighting) -> Singles:
    """Shadow rays, each to a lamp that is chosen in proportion to the light that it would give."""
    shafts = [(shaft.lamp, falling_on(shaft, hits.normal)) for shaft in lighting.shafts(hits.position)]
    lit = np.zeros_like(hits.distance)
    if not shafts:
        return lit
    lamps, running = np.array([lamp for lamp, _ in shafts]), np.cumsum([lux for _, lux in shafts], axis=0)
    origins = hits.position + LIFT * hits.normal
    for ray in range(_RAYS):
        sample = (samples + ray * (_SAMPLES // _RAYS + 1)) % _SAMPLES
        chosen = (running[:-1] < _SHARE[sample] * running[-1]).sum(axis=0)
        offset = lighting.on_tube(lamps[chosen, np.arange(len(chosen))], _SCRAMBLED[sample]) - origins
        # Stopping short keeps a lamp's own housing from shading the ceiling round it.
        lit += ~tracer.blocked(origins, normalised(offset), np.maximum(np.sqrt(dot(offset, offset)) - 0.3, 0))
    return np.asarray(lit / _RAYS, np.float32)


def open_share(hits: Hits, samples: Indices, tracer: Tracer) -> Singles:
    """Short rays all round the normal. A normal plus a point of the sphere follows Lambert's law."""
    origins, free = hits.position + LIFT * hits.normal, np.zeros_like(hits.distance)
    for ray in range(_RAYS):
        directions = normalised(1.02 * hits.normal + SPHERE.take(samples + ray, axis=1))
        reach = _CONTACT[0] + (_CONTACT[1] - _CONTACT[0]) * _SCRAMBLED[(7 * samples + 11 * ray) % _SAMPLES]
        free += ~tracer.blocked(origins, directions, reach)
    return np.asarray(free / _RAYS, np.float32)


def likeness(
    position: Singles, normal: Singles, other: Singles, other_normal: Singles, slack: Singles
) -> Singles:
    """1 for points on one flat surface, falling to 0 as they turn apart or lie `slack` metres off it."""
    facing = np.maximum(dot(normal, other_normal) * 2.5 - 1.5, 0)
    return np.asarray(facing * np.maximum(1 - np.abs(dot(other - position, normal)) / slack, 0))


def smoothed(values: Singles, position: Singles, normal: Singles, slack: Singles) -> Singles:
    """Values (k, height, width), averaged along rows and columns without crossing edges."""
    for axis in (-1, -2, -1, -2):
        total, weights = values.copy(), np.ones_like(slack)
        for step, weight in _TAPS:
            rest = (slice(None),) * (-1 - axis)
            early: tuple[EllipsisType | slice, ...] = (..., slice(None, -abs(step)), *rest)
            late: tuple[EllipsisType | slice, ...] = (..., slice(abs(step), None), *rest)
            here, there = (early, late) if step > 0 else (late, early)
            alike = weight * likeness(
                position[here], normal[here], position[there], normal[there], slack[here]
            )
            total[here] += alike * values[there]
            weights[here] += alike
        values = total / weights
    return values
