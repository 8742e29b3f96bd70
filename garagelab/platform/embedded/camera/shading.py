"""From what a ray met to the light that comes back along it, in cd/m²."""

import math
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter

from garagelab.garage_gen.scene.materials import MATERIALS
from garagelab.platform.embedded.camera.lighting import Lighting, falling_on
from garagelab.platform.embedded.camera.surroundings import LIFT, SPHERE, Surroundings
from garagelab.platform.embedded.camera.tracing import Hits, Tracer
from garagelab.platform.embedded.camera.vectors import Indices, Singles, dot, mirrored, normalised

_ROUGHNESS, _GLOW, _GRAIN = np.array(
    [(m.roughness, m.glow, m.grain) for m in MATERIALS.values()], np.float32
).T
_POLISHED, _MATT = 0.2, 0.5  # roughness below which a surface is a mirror, and from which it reflects nothing
_FACE_ON = 0.05  # share of light that a clear coat reflects straight back
_LAMP_BLUR = 0.09  # least spread of a highlight, as a lamp is not a point
_SHUT_IN = 0.1  # share of bounced light that reaches even under a car
_HALO = 0.4  # share of a lamp's light at a place that its housing scatters on to the ceiling there
_LAMP_COLOUR = np.array([[1.0], [1.0], [0.98]], np.float32)
_BOUNCE_COLOUR = np.array([[0.96], [1.0], [1.04]], np.float32)
_TEXTURE = 512  # texels along the side of the grain, which repeats


def luminance(hits: Hits, rays: Singles, around: Surroundings, tracer: Tracer, lighting: Lighting) -> Singles:
    roughness = _ROUGHNESS[hits.material]
    direct, halo, highlights = _lamplight(hits, rays, roughness, lighting)
    bounced = lighting.bounced(hits.position) * (_SHUT_IN + (1 - _SHUT_IN) * around.open)
    lux = _LAMP_COLOUR * (direct * around.lit + halo * around.open) + _BOUNCE_COLOUR * bounced
    grain = 1 + _GRAIN[hits.material] * _grain(hits)
    matt = hits.colour * (grain * lux / math.pi + _GLOW[hits.material])

    reflected = around.sheen.copy()
    polished = np.flatnonzero((roughness < _POLISHED) & (hits.part >= 0))
    mirrors = hits.only(polished)
    reflected[:, polished] = _seen_from(
        mirrors, mirrored(rays[:, polished], mirrors.normal), tracer, lighting, 500
    )
    grazing = (1 - np.abs(dot(rays, hits.normal))) ** 5
    gloss = (roughness < _MATT) * (_FACE_ON + (0.9 - 1.5 * roughness) * grazing)
    return np.asarray((1 - gloss) * matt + gloss * (reflected + highlights * around.lit * grain**2))


def sheen(hits: Hits, rays: Singles, samples: Indices, tracer: Tracer, lighting: Lighting) -> Singles:
    """One sample of what each roughly glossy surface reflects. Highlights stand for the lamps themselves."""
    roughness = _ROUGHNESS[hits.material]
    glossy = np.flatnonzero((roughness >= _POLISHED) & (roughness < _MATT) & (hits.part >= 0))
    surfaces = hits.only(glossy)
    tilt = 0.3 * roughness[glossy] ** 2 * SPHERE.take(samples[glossy], axis=1)
    directions = mirrored(rays[:, glossy], normalised(surfaces.normal + tilt))
    seen = np.zeros_like(rays)
    seen[:, glossy] = _seen_from(surfaces, directions, tracer, lighting, 30)
    return seen


def _seen_from(
    hits: Hits, directions: Singles, tracer: Tracer, lighting: Lighting, most_glow: float
) -> Singles:
    seen = tracer.first(hits.position + LIFT * hits.normal, directions)
    glow = np.minimum(_GLOW[seen.material], most_glow)
    return np.asarray(seen.colour * (lighting.rough_guess(seen.position, seen.normal) / math.pi + glow))


def _lamplight(
    hits: Hits, rays: Singles, roughness: Singles, lighting: Lighting
) -> tuple[Singles, Singles, Singles]:
    """Without shadows: lux straight from the lamps, lux of their halo, and their highlights in cd/m²."""
    direct, halo, highlights = np.zeros((3, len(roughness)), np.float32)
    spread = np.maximum(roughness**2, _LAMP_BLUR) ** 2
    towards_eye = np.maximum(-dot(rays, hits.normal), 0)
    for shaft in lighting.shafts(hits.position):
        lux = falling_on(shaft, hits.normal)
        direct += lux
        halo += shaft.lux * (shaft.direction[2] < 0.05)
        # The GGX distribution of microfacets (Walter and others, 2007), with Kelemen's visibility term.
        halfway = shaft.direction - rays
        length = dot(halfway, halfway) + 1e-6
        aligned = np.minimum(dot(halfway, hits.normal) ** 2 / length, 1)
        highlights += lux / (np.square(aligned * (spread - 1) + 1) * (length + 0.3 * (1 - towards_eye)))
    return direct, _HALO * halo * np.maximum(-hits.normal[2], 0), highlights * spread / math.pi


def _grain(hits: Hits) -> Singles:
    """Stains and speckle, about 0 and mostly within ±1, fixed to the garage."""
    x, y, z = hits.position
    level = np.abs(hits.normal[2]) > 0.7
    u, v = np.where(level, x, x + y), np.where(level, y, 0.4 * z)
    # Speckle fades out before it is finer than a pixel.
    return np.asarray(0.7 * _noise(u * 14, v * 14) + _noise(v * 130, u * 130) / (1.2 + hits.distance / 4))


def _noise(u: Singles, v: Singles) -> Singles:
    i, j = np.floor(u), np.floor(v)
    first = (i.astype(np.intp) & (_TEXTURE - 1)) * (_TEXTURE + 1) + (j.astype(np.intp) & (_TEXTURE - 1))
    a, b, c, d = (_texture()[first + step] for step in (0, 1, _TEXTURE + 1, _TEXTURE + 2))
    u, v = u - i, v - j
    return np.asarray((a + v * (b - a)) * (1 - u) + (c + v * (d - c)) * u)


@cache
def _texture() -> Singles:
    white = np.random.default_rng(0).normal(size=(_TEXTURE, _TEXTURE))
    clouds = np.sum(
        [gaussian_filter(white, size, mode="wrap") * size**1.1 for size in (0.7, 2, 6, 16)], axis=0
    )
    return np.pad((clouds / clouds.std()).clip(-2.5, 2.5), (0, 1), mode="wrap").astype(np.float32).ravel()
