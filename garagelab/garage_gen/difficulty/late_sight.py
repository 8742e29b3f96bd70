"""How late things on a crossing course show, judged by whether a car that then brakes runs into them."""

from typing import NamedTuple

import numpy as np

from garagelab.garage_gen.difficulty.ground import Ground, Places, blocked
from garagelab.garage_gen.difficulty.movement import ActorMotion
from garagelab.garage_gen.difficulty.route import Route
from garagelab.world.geometry import Bools, Floats
from garagelab.world.sensors.frames import PERIOD
from garagelab.world.vehicle import Vehicle

_NEAR = 2.0  # m between the two bodies, beyond which a meeting counts for nothing
_BEFORE, _AFTER = 4.0, 2.5  # s round the nearest approach that are looked at
_FORESIGHT = 3.0  # s for which a course is carried on, to see whether it crosses the car's
_BESIDE = 0.3  # m from the car's flank that count as its way
_TICK = 0.04  # s
_AT_FAULT = (0.0, 0.2)  # m/s towards the other body, over which blame grows: the referee's line is at 0.1
_GIVES_WAY = 0.2  # what a meeting with a self-driven actor counts for
_MEETINGS = 3  # with one actor that are looked at
# Seconds from the first sight to the command to brake, and the share of drivers that take each: most take
# about 0.3 s, as `zones` does, and the slow tenth keep the measure graded where there is more time than that.
_REACTIONS = np.linspace(0.0, 2.0, 21)
_USUAL = np.exp(-0.5 * ((_REACTIONS - 0.3) / 0.3) ** 2)
_DRIVERS = 0.9 * _USUAL / _USUAL.sum() + 0.1 / len(_REACTIONS)
_GRAZE = 0.8  # what a miss by nothing counts for
_MISS = 0.3  # m: a miss by this much counts for 1/e of one by nothing


class Meeting(NamedTuple):
    place: complex  # of the actor, when the two are nearest
    lateness: float  # 0..1


def meetings(ground: Ground, route: Route, mover: ActorMotion) -> list[Meeting]:
    """Each time that the car, driving on regardless, would come near the actor."""
    reach = ground.vehicle.length / 2 + ground.vehicle.width / 2 + sum(mover.actor.extent) + _NEAR
    if np.abs(mover.at(route.t) - route.ahead(ground.vehicle.centre_offset)).min() > reach:
        return []
    gap, _ = _gaps(ground.vehicle, route, route.metres, mover, route.t)
    gap, found = np.maximum(gap, 0.0), list[Meeting]()
    for _ in range(_MEETINGS):
        if gap.min() > _NEAR:
            break
        when = float(route.t[np.argmin(gap)])
        if (seen := _first_sight(ground, route, mover, when)) is not None:
            lateness = _lateness(ground.vehicle, route, mover, seen, when)
            place = complex(mover.at(np.array(when)))
            found.append(Meeting(place, lateness * (_GIVES_WAY if mover.self_driven else 1.0)))
        gap[np.abs(route.t - when) < _BEFORE] = np.inf
    return found


def _first_sight(ground: Ground, route: Route, mover: ActorMotion, when: float) -> float | None:
    """When the actor is first in view from the car's middle while on a crossing course, if it is on one."""
    t = np.arange(max(when - _BEFORE, 0.0), when + PERIOD / 2, PERIOD / 2)
    t = t[_on_course(ground.vehicle, route, mover, t, when)]
    if not len(t):
        return None
    eye = np.interp(t, route.t, route.ahead(ground.vehicle.centre_offset))
    centre, (half_length, half_width, radius) = mover.at(t), mover.actor.extent
    if radius:
        outline = np.exp(1j * np.angle(centre - eye))[:, None] * radius * np.array([-0.5j, 0.5j])
    else:
        corners = half_length * np.array([1, 1, -1, -1]) + half_width * np.array([1j, -1j, 1j, -1j])
        outline = mover.axis(t)[:, None] * 0.9 * corners
    seen = ~blocked(ground.solids, eye[:, None], centre[:, None] + outline).all(axis=1)
    return float(t[seen][0]) if seen.any() else when


def _on_course(vehicle: Vehicle, route: Route, mover: ActorMotion, t: Floats, when: float) -> Bools:
    """Whether the actor is in the strip that the car sweeps, or soon will be if it keeps its velocity."""
    near = (route.t > when - _BEFORE) & (route.t < when + _AFTER)
    strip = np.concatenate([route.axle[near], route.ahead(vehicle.front)[near]])
    times = np.stack([t - PERIOD / 2, t])
    half_length, half_width, radius = mover.actor.extent
    spine = np.unique([half_width - half_length, 0.0, half_length - half_width])
    ends = mover.at(times)[..., None] + mover.axis(times)[..., None] * spine
    before, now = np.abs(ends[..., None] - strip[::2]).min(axis=(2, 3))
    soon = now + _FORESIGHT * np.minimum(now - before, 0.0) / (PERIOD / 2)
    return np.asarray(soon < vehicle.width / 2 + half_width + radius + _BESIDE)


def _lateness(vehicle: Vehicle, route: Route, mover: ActorMotion, seen: float, when: float) -> float:
    """The share of drivers, quick and slow, who run into the actor. A near miss counts for a part."""
    t = np.arange(min(seen, when - PERIOD), min(when + _AFTER, route.t[-1]) + _TICK, _TICK)
    brakes = (seen + vehicle.delay + _REACTIONS)[:, None]
    cruising = np.interp(np.minimum(t, brakes), route.t, route.speed)
    braking = np.clip(t - brakes, 0.0, cruising / vehicle.max_braking)
    speed = cruising - vehicle.max_braking * braking
    metres = np.interp(np.minimum(t, brakes), route.t, route.metres) + (cruising + speed) / 2 * braking
    gap, facing = _gaps(vehicle, route, metres, mover, t)
    # A contact ends a run, and is judged by how the two lay just before it.
    apart = np.logical_and.accumulate(gap > 0, axis=1)
    blame = np.interp(speed * facing, _AT_FAULT, (0, 1))[:, :-1] * apart[:, :-1]
    hit = (blame * ~apart[:, 1:]).max(axis=1)
    missed = (blame * np.exp(-np.maximum(gap[:, :-1], 0.0) / _MISS)).max(axis=1)
    return min(float(_DRIVERS @ np.maximum(hit, _GRAZE * missed)), 1.0)


def _gaps(
    vehicle: Vehicle, route: Route, metres: Floats, mover: ActorMotion, t: Floats
) -> tuple[Floats, Floats]:
    """Metres between the two bodies, and the share of the car's speed that is towards the actor."""
    forward = np.exp(1j * np.interp(metres, route.metres, route.heading))
    centre = np.interp(metres, route.metres, route.axle) + vehicle.centre_offset * forward
    offset, (half_length, half_width, radius) = (mover.at(t) - centre) / forward, mover.actor.extent
    car = complex(vehicle.length, vehicle.width) / 2
    if radius:
        out = offset - offset.real.clip(-car.real, car.real) - 1j * offset.imag.clip(-car.imag, car.imag)
        gap, normal = np.abs(out) - radius, np.exp(1j * np.angle(out))
    else:
        gap, normal = _separation(offset, mover.axis(t) / forward, car, complex(half_length, half_width))
    return gap, normal.real * np.interp(metres, route.metres, route.gear)


def _separation(offset: Places, axis: Places, car: complex, other: complex) -> tuple[Floats, Places]:
    """Of two rectangles with these half sizes: the widest gap along any side's normal, and that normal."""
    normals = np.stack([np.ones_like(axis), np.full_like(axis, 1j), axis, 1j * axis])
    apart, turned = (offset / normals).real, normals / axis
    gaps = np.abs(apart) - car.real * np.abs(normals.real) - car.imag * np.abs(normals.imag)
    gaps -= other.real * np.abs(turned.real) + other.imag * np.abs(turned.imag)
    widest = np.argmax(gaps, axis=0)[None]
    return gaps.max(axis=0), np.take_along_axis(normals * np.sign(apart), widest, 0)[0]
