"""Shadows and contact darkening, from few rays.

There are `TURNS` sets of directions. A meter tries them all at its point. A picture tries one at each of its
probes, and takes the mean over the neighbours that lie on the same surface, so shadows have no noise.
"""

import numpy as np

from garagelab.platform.embedded.camera.light_kernel import Lamplight
from garagelab.platform.embedded.camera.lighting import Lighting
from garagelab.platform.embedded.camera.tracing import Tracer
from garagelab.platform.embedded.camera.vectors import Singles, dot, normalised
from garagelab.world.geometry import Bools, Floats

LIFT = 0.012  # m above a surface at which rays leave it, clear of the paint and trim that lie on it
TURNS = 9
_SHADOW_RAYS, _CONTACT_RAYS = 2, 2  # in each turn
_CONTACT = (0.5, 1.6)  # m within which other things shut out bounced light: the least and the most
_SHORT = 0.3  # m from a light at which a ray stops, so that its own housing does not shade it
_SHUT_IN = 0.1  # share of bounced light that reaches even under a car
_HALO = 0.4  # share of a lamp's light at a place that its housing scatters on to the ceiling there
_METER_RAYS = 8  # to each light
_GOLDEN = 0.618034


def sphere(sample: int, samples: int) -> Singles:
    """One (3, 1) of some points that are spread evenly over the unit sphere."""
    z, angle = 1 - (2 * sample + 1) / samples, 2 * np.pi * _GOLDEN * sample + 0.7
    ring = np.sqrt(1 - z * z)
    return np.array([[ring * np.cos(angle)], [ring * np.sin(angle)], [z]], np.float32)


def lit_share(points: Singles, normals: Singles, turn: int, tracer: Tracer, lighting: Lighting) -> Singles:
    """Shadow rays, each to a light that is chosen in proportion to what it would give."""
    light, origins = lighting.on(points, normals), points + LIFT * normals
    total, lit = light.direct, np.zeros_like(light.direct)
    for sample in range(turn, TURNS * _SHADOW_RAYS, TURNS):
        below = light.running[:-1] < (sample + 0.5) / (TURNS * _SHADOW_RAYS) * total
        sources = light.sources[below.sum(axis=0, dtype=np.uint8), np.arange(len(lit))]
        lit += _sees(origins, lighting.along(sources, (sample * _GOLDEN + 0.3) % 1), total > 0, tracer)
    return np.asarray(lit / _SHADOW_RAYS, np.float32)


def open_share(points: Singles, normals: Singles, turn: int, tracer: Tracer) -> Singles:
    """Short rays all round the normal. A normal plus a point of the sphere follows Lambert's law."""
    origins, free = points + LIFT * normals, np.zeros(points.shape[1], np.float32)
    for sample in range(turn, TURNS * _CONTACT_RAYS, TURNS):
        directions = normalised(1.02 * normals + sphere(sample, TURNS * _CONTACT_RAYS))
        reach = np.interp(sample * 0.41421 % 1, (0, 1), _CONTACT)
        free += tracer.clear(origins, directions, np.full_like(free, reach))
    return np.asarray(free / _CONTACT_RAYS, np.float32)


def indirect(light: Lamplight, normals: Singles, free: Singles) -> Singles:
    """Lux that do not come straight from a light, given the open share."""
    halo = _HALO * light.halo * np.maximum(-normals[2], 0)
    return np.asarray(light.bounced * (_SHUT_IN + (1 - _SHUT_IN) * free) + halo * free)


def meter(points: Singles, normals: Singles, tracer: Tracer, lighting: Lighting) -> Floats:
    """All the lux on surfaces, with rays to every light."""
    light, origins = lighting.on(points, normals), points + LIFT * normals
    each = np.diff(light.running, axis=0, prepend=0)
    starts, shining = np.tile(origins, len(each)), each.ravel() > 0
    lux = np.zeros(len(light.direct))
    for share in (np.arange(_METER_RAYS) + 0.5) / _METER_RAYS:
        seen = _sees(starts, lighting.along(light.sources.ravel(), share), shining, tracer)
        lux += (each * seen.reshape(each.shape)).sum(axis=0) / _METER_RAYS
    free = np.mean([open_share(points, normals, turn, tracer) for turn in range(TURNS)], axis=0)
    return np.asarray(lux + indirect(light, normals, free))


def _sees(origins: Singles, targets: Singles, wanted: Bools, tracer: Tracer) -> Bools:
    offset = targets - origins
    return tracer.clear(origins, offset, (1 - _SHORT / np.sqrt(dot(offset, offset) + 1e-9)) * wanted)
