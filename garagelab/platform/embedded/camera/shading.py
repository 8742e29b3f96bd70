"""From what a ray met to the light that comes back along it, in cd/m²."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.garage_gen.scene.materials import MATERIALS
from garagelab.platform.embedded.camera.grain import grain
from garagelab.platform.embedded.camera.lighting import Lighting
from garagelab.platform.embedded.camera.ray_kernel import Hits
from garagelab.platform.embedded.camera.surroundings import LIFT, TURNS, indirect, sphere
from garagelab.platform.embedded.camera.tracing import Tracer
from garagelab.platform.embedded.camera.vectors import Singles, dot, mirrored, normalised

_ROUGHNESS, _GLOW, _SWITCHED_ON, _GRAIN = np.array(
    [(m.roughness, m.glow, m.switched_on, m.grain) for m in MATERIALS.values()], np.float32
).T
_POLISHED, _MATT = 0.2, 0.5  # roughness below which a surface is a mirror, and from which it reflects nothing
_FACE_ON = 0.05  # share of light that a clear coat reflects straight back
_LAMP_BLUR = 0.09  # least spread of a highlight, as a lamp is not a point
_SPREAD = np.maximum(_ROUGHNESS**2, _LAMP_BLUR) ** 2
_BOUNCE_COLOUR = (0.96, 1.0, 1.04)


class AmbientLight(NamedTuple):
    lit: Singles  # share of the lamps' light that arrives
    open: Singles  # share of the bounced light that arrives
    sheen: Singles  # cd/m² (3, n) that a rough gloss reflects


def luminance(hits: Hits, rays: Singles, around: AmbientLight, tracer: Tracer, lighting: Lighting) -> Singles:
    material = hits.material.astype(np.intp)
    roughness, blotches = _ROUGHNESS[material], 1 + _GRAIN[material] * grain(hits)
    light = lighting.on(hits.position, hits.normal, rays, _SPREAD[material])
    slant = np.abs(1 - np.abs(dot(rays, hits.normal)))
    gloss = (roughness < _MATT) * (_FACE_ON + (0.9 - 1.5 * roughness) * slant * np.square(np.square(slant)))
    matt = (1 - gloss) * blotches / math.pi
    direct = matt * light.direct * around.lit + (1 - gloss) * _glow(hits, lighting)
    bounced = matt * indirect(light, hits.normal, around.open)

    total, polished = around.sheen, np.flatnonzero(roughness < _POLISHED)
    mirrors = hits.only(polished)
    onward = mirrored(rays.take(polished, axis=1), mirrors.normal)
    for channel, seen in zip(total, _seen_from(mirrors, onward, tracer, lighting, 200), strict=True):
        channel[polished] = seen
    total += light.highlights * around.lit * blotches * blotches
    total *= gloss
    for channel, colour, tint in zip(total, hits.colour, _BOUNCE_COLOUR, strict=True):
        channel += colour * (direct + tint * bounced)
    return total


def sheen(hits: Hits, rays: Singles, turn: int, tracer: Tracer, lighting: Lighting) -> Singles:
    """One sample of what each roughly glossy surface reflects. Highlights stand for the lamps themselves."""
    roughness = _ROUGHNESS[hits.material]
    glossy = np.flatnonzero((roughness >= _POLISHED) & (roughness < _MATT) & (hits.part >= 0))
    surfaces, tilt = hits.only(glossy), 0.3 * roughness[glossy] ** 2 * sphere(turn, TURNS)
    directions = mirrored(rays.take(glossy, axis=1), normalised(surfaces.normal + tilt))
    seen = np.zeros_like(rays)
    seen[:, glossy] = _seen_from(surfaces, directions, tracer, lighting, 30)
    return seen


def _glow(hits: Hits, lighting: Lighting) -> Singles:
    switched_on = _SWITCHED_ON.take(hits.material) * lighting.switched_on.take(hits.part)
    return np.asarray(_GLOW.take(hits.material) + switched_on)


def _seen_from(
    hits: Hits, directions: Singles, tracer: Tracer, lighting: Lighting, most_glow: float
) -> Singles:
    seen = tracer.first(hits.position + LIFT * hits.normal, directions)
    glow = np.minimum(_glow(seen, lighting), most_glow)
    return np.asarray(seen.colour * (lighting.rough_guess(seen.position, seen.normal) / math.pi + glow))
