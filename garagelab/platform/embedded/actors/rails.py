"""Moving along a row of knots: where a station is, how far the way is free, and going round what is on it."""

import math

from garagelab.platform.embedded.actors.zones import hits_scenery, nearest
from garagelab.platform.records import Record, Records
from garagelab.platform.scenery import Scenery
from garagelab.platform.shapes import Shape, clamp, norm
from garagelab.world.jit import subroutine
from garagelab.world.sensors.frames import PERIOD

_ACCELERATION, _EASY_BRAKING, _HARD_BRAKING = 1.2, 1.5, 4.0  # m/s²
_PROBE = 0.5  # m between looks along the way
_NEVER_CLOSER = 0.1  # m
_RAMP = 8.0  # m in which a vehicle moves over to the other side of the lane, within its turning circle
_PASSING_GAP = 0.55  # m


@subroutine
def leg_at(me: Record, knots: Records, value: float, by_time: bool) -> int:
    """The last knot, short of the final one, at or before a station or a time."""
    low, high = me.first_knot, me.end_knot - 1
    while high - low > 1:
        middle = (low + high) // 2
        if (knots[middle].t if by_time else knots[middle].station) <= value:
            low = middle
        else:
            high = middle
    return int(low)


@subroutine
def pose_at(me: Record, knots: Records, station: float) -> tuple[float, float, float]:
    """The centre and the heading at a station, with any detour."""
    along = station % me.lap if me.lap > 0.0 else station
    leg = leg_at(me, knots, along, False)
    a, b = knots[leg], knots[min(leg + 1, me.end_knot - 1)]
    share = clamp((along - a.station) / (b.station - a.station + 1e-300), 0.0, 1.0)
    x, y, heading = (
        a.x + share * (b.x - a.x),
        a.y + share * (b.y - a.y),
        a.heading + share * (b.heading - a.heading),
    )
    if on_detour(me, station):
        out, back = station - me.detour_start, me.detour_end - station
        phase = math.pi * min(min(out, back) / _RAMP, 1.0)
        shift = me.detour_shift * (1.0 - math.cos(phase)) / 2
        slope = me.detour_shift * math.sin(phase) * math.pi / (2 * _RAMP)
        x, y = x - shift * math.sin(heading), y + shift * math.cos(heading)
        heading += math.atan(slope if out < back else -slope)
    return x + me.centre_offset * math.cos(heading), y + me.centre_offset * math.sin(heading), heading


@subroutine
def shape_at(me: Record, knots: Records, station: float) -> Shape:
    x, y, heading = pose_at(me, knots, station)
    return x, y, math.cos(heading), math.sin(heading), me.half_length, me.half_width, me.radius


@subroutine
def on_detour(me: Record, station: float) -> bool:
    return bool(me.detour_shift != 0.0 and me.detour_start < station < me.detour_end)


@subroutine
def on_rail(me: Record, knots: Records, station: float) -> bool:
    return bool(me.lap > 0.0 or 0.0 <= station <= knots[me.end_knot - 1].station)


@subroutine
def stopping_distance(me: Record) -> float:
    return float(me.speed * me.speed / (2 * _EASY_BRAKING))


@subroutine
def free_run(
    me: Record, knots: Records, zones: Records, way: float, look: float, kinds: int, margin: float
) -> tuple[float, int]:
    """How far it can go before it closes to within `margin` of a zone, and that zone's owner.

    Infinite if it can go as far as `look`.
    """
    if (
        nearest(zones, shape_at(me, knots, me.station), kinds, me.index, look + margin + 1.0)[0]
        > look + margin
    ):
        return math.inf, -1
    floor = nearest(zones, shape_at(me, knots, me.station), kinds, me.index, margin)[0] - 1e-6
    # The probes are at fixed stations, so that the place to stop holds still as the vehicle nears it.
    free, probe = 0.0, _PROBE - (way * me.station) % _PROBE
    while free < look:
        probe = min(probe, look)
        gap, owner = nearest(zones, shape_at(me, knots, me.station + way * probe), kinds, me.index, margin)
        if gap < floor:
            return free, owner
        free, probe = probe, probe + _PROBE
    return math.inf, -1


@subroutine
def advance(me: Record, knots: Records, zones: Records, top_speed: float, kinds: int, margin: float) -> None:
    """Drive towards `me.goal` for one period, braking for it and for zones of these kinds."""
    way, room = math.copysign(1.0, me.goal - me.station), abs(me.goal - me.station)
    if me.speed * way < 0.0:
        way, room = -way, 0.0
    room = min(
        room, free_run(me, knots, zones, way, min(room, stopping_distance(me) + 2.0), kinds, margin)[0]
    )
    wanted = min(top_speed, min(math.sqrt(2 * _EASY_BRAKING * room), room / PERIOD))
    speed = clamp(wanted, abs(me.speed) - _HARD_BRAKING * PERIOD, abs(me.speed) + _ACCELERATION * PERIOD)
    if free_run(me, knots, zones, way, speed * PERIOD, kinds, _NEVER_CLOSER)[0] < math.inf:
        speed = 0.0
    me.speed = way * speed
    move_to(me, knots, me.station + me.speed * PERIOD)


@subroutine
def move_to(me: Record, knots: Records, station: float) -> None:
    me.station = station if me.lap > 0.0 else clamp(station, 0.0, knots[me.end_knot - 1].station)
    me.x, me.y, me.heading = pose_at(me, knots, me.station)


@subroutine
def plan_detour(me: Record, knots: Records, zones: Records, scenery: Scenery, scene: int, kinds: int) -> bool:
    """Lay a detour from here round what stands on the straight ahead, if there is room for one."""
    if on_detour(me, me.station):
        return False
    me.detour_shift, last_blocked = 0.0, 0.0
    for metres in range(1, 22):
        if nearest(zones, shape_at(me, knots, me.station + metres), kinds, me.index, 1.0)[0] < _PASSING_GAP:
            last_blocked = float(metres)
    length = max(last_blocked, _RAMP) + _RAMP
    x, y, cos, sin, _, _, _ = shape_at(me, knots, me.station)
    end_x, end_y, _ = pose_at(me, knots, me.station + length)
    if last_blocked == 0.0 or norm(end_x - x - length * cos, end_y - y - length * sin) > 0.1 * length:
        return False
    me.detour_start, me.detour_end = me.station, me.station + length
    for attempt in range(12):
        me.detour_shift = 1.0 + 0.4 * attempt if attempt < 6 else 1.4 - 0.4 * attempt
        clear = on_rail(me, knots, me.detour_end)
        for k in range(1, int(length / _PROBE) + 1):
            shape = shape_at(me, knots, me.station + k * _PROBE)
            clear = clear and nearest(zones, shape, kinds, me.index, 1.0)[0] >= _PASSING_GAP
            clear = clear and not hits_scenery(scenery, scene, shape, 0.15)
        if clear:
            return True
    me.detour_shift = 0.0
    return False
