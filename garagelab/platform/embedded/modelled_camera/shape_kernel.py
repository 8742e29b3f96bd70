"""Rays against a body's stack of boxes."""

import math
from typing import Any

from garagelab.platform.embedded.modelled_camera.records import TIERS, Records
from garagelab.world.jit import subroutine

NEAR = 0.02  # m of depth within which the eye sees nothing
_TINY = 1e-12


@subroutine
def local_ray(body: Any, x: float, y: float, dx: float, dy: float) -> tuple[float, float, float, float]:
    """A ray's start in the body's frame, and 1 over each part of its direction."""
    x, y = x - body.x, y - body.y
    along, across = dx * body.cos + dy * body.sin, dy * body.cos - dx * body.sin
    along, across = along if along else _TINY, across if across else _TINY
    return x * body.cos + y * body.sin, y * body.cos - x * body.sin, 1 / along, 1 / across


@subroutine
def crossing(tier: Any, ray: tuple[float, float, float, float]) -> tuple[float, float]:
    """Where a ray, seen from above, enters and leaves a box. It misses if the first is not the less."""
    x, y, per_x, per_y = ray
    a, b = (tier.back - x) * per_x, (tier.front - x) * per_x
    c, d = (-tier.side - y) * per_y, (tier.side - y) * per_y
    return max(min(a, b), min(c, d)), min(max(a, b), max(c, d))


@subroutine
def outline(scene: Any, index: int, eye: Any, across: float) -> tuple[float, float, float]:
    """A body's depth in a column, and its lowest and highest slope there. The depth is inf for a miss."""
    dx, dy = eye.cos + across * eye.sin, eye.sin - across * eye.cos
    ray = local_ray(scene.bodies[index], eye.x, eye.y, dx, dy)
    depth, low, high = math.inf, math.inf, -math.inf
    for number in range(TIERS):
        tier = scene.tiers[index, number]
        enters, leaves = crossing(tier, ray)
        enters = max(enters, NEAR)
        if enters < leaves:
            below, above = tier.low - eye.z, tier.high - eye.z
            depth = min(depth, enters)
            low = min(low, below / (enters if below < 0 else leaves))
            high = max(high, above / (enters if above > 0 else leaves))
    return depth, low, high


@subroutine
def touch(scene: Any, index: int, eye: Any, across: float, slope: float, spot: Any) -> None:
    """Put in `spot` where a ray within a body's outline meets it, and the normal there."""
    body, dx, dy = scene.bodies[index], eye.cos + across * eye.sin, eye.sin - across * eye.cos
    ray = local_ray(body, eye.x, eye.y, dx, dy)
    depth, up, on_end = math.inf, 0.0, False
    for number in range(TIERS):
        tier = scene.tiers[index, number]
        enters, leaves = crossing(tier, ray)
        over = eye.z + slope * enters > tier.high
        meets = ((tier.high - eye.z) / slope if slope < 0 else math.inf) if over else enters
        if enters < leaves and meets <= leaves and meets < depth:
            depth, up = meets, 1.0 if over else tier.lean
            on_end = abs(ray[1] + enters / ray[3]) < tier.side - 1e-6
    depth = min(depth, math.hypot(body.x - eye.x, body.y - eye.y) + body.radius)
    nx, ny = (body.cos, body.sin) if on_end else (-body.sin, body.cos)
    if body.person:  # round, so on average it faces the eye
        nx, ny = dx / math.hypot(dx, dy), dy / math.hypot(dx, dy)
    level = math.copysign(math.sqrt(1 - up * up), -nx * dx - ny * dy)
    spot.x, spot.y, spot.z = eye.x + depth * dx, eye.y + depth * dy, eye.z + depth * slope
    spot.nx, spot.ny, spot.nz = nx * level, ny * level, up


@subroutine
def blocks(body: Any, tiers: Records, index: int, spot: Any, dx: float, dy: float, dz: float) -> bool:
    """Whether a body lies between a spot and a place so far from it."""
    x, y = body.x - spot.x, body.y - spot.y
    if (x * dy - y * dx) ** 2 > body.radius**2 * (dx * dx + dy * dy):
        return False
    ray = local_ray(body, spot.x, spot.y, dx, dy)
    for number in range(TIERS):
        enters, leaves = crossing(tiers[index, number], ray)
        enters, leaves = max(enters, 0.0), min(leaves, 1.0)
        if enters < leaves and spot.z + min(enters * dz, leaves * dz) < tiers[index, number].high:
            return True
    return False
