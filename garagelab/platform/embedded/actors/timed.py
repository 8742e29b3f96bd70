"""Actors on timed tracks. They heed the car only while it stands, or once it has put them off their time."""

import math

from garagelab.platform.embedded.actors.rails import (
    advance,
    free_run,
    leg_at,
    move_to,
    on_detour,
    plan_detour,
    pose_at,
    shape_at,
    stopping_distance,
)
from garagelab.platform.embedded.actors.walking import face, stride, way_round
from garagelab.platform.embedded.actors.zones import (
    BAY,
    CAR,
    PEOPLE,
    PERSON,
    STANDING,
    VEHICLE,
    VEHICLES,
    nearest,
)
from garagelab.platform.records import Record, Records
from garagelab.platform.scenery import Scenery
from garagelab.platform.shapes import clamp, norm
from garagelab.world.garage.actors import TOP_SPEED
from garagelab.world.jit import subroutine
from garagelab.world.sensors.frames import PERIOD

_RUNNING = TOP_SPEED["pedestrian"] - 0.01
_LATE_DRIVING = 3.5  # m/s along the track, which keeps a detour under the top speed too
_BRUSH = 0.15  # m: a track that passes closer than this is blocked
_PATIENCE = 2.0  # s
_BACK_OFF = 6.0  # m
_TIGHTEST_TURN, _STEERING_STEP = 3.65, 0.1  # m


@subroutine
def clock(me: Record, car: Record) -> float:
    """The time on the actor's track, which stands at 0 until its cue."""
    now = car.steps * PERIOD
    for end in range(2 if me.clock_starts == math.inf else 0):
        ahead = car.centre_offset + (end - 0.5) * car.length
        x = car.x + ahead * math.cos(car.heading) - me.cue_x
        y = car.y + ahead * math.sin(car.heading) - me.cue_y
        share = clamp((x * me.cue_dx + y * me.cue_dy) / (me.cue_dx**2 + me.cue_dy**2 + 1e-300), 0.0, 1.0)
        near = max(me.cue_metres, (me.cue_seconds + share * me.cue_more_seconds) * abs(car.speed))
        # Half a step's grace, or a fast car could step over the line.
        if norm(x - share * me.cue_dx, y - share * me.cue_dy) <= near + abs(car.speed) * PERIOD / 2:
            me.clock_starts = now
    return float(max(now - me.clock_starts, 0.0))


@subroutine
def _due(me: Record, knots: Records, t: float) -> float:
    """The station that the timetable gives for a time."""
    leg = leg_at(me, knots, t, True)
    a, b = knots[leg], knots[min(leg + 1, me.end_knot - 1)]
    return float(a.station + clamp((t - a.t) / (b.t - a.t + 1e-300), 0.0, 1.0) * (b.station - a.station))


@subroutine
def _pace(me: Record, knots: Records) -> float:
    """The timetable's speed where the actor is."""
    leg = leg_at(me, knots, me.station, False)
    a, b = knots[leg], knots[min(leg + 1, me.end_knot - 1)]
    return float((b.station - a.station) / (b.t - a.t + 1e-300))


@subroutine
def _heeded(me: Record, car: Record) -> int:
    """Two actors that are both on time are left to their tracks, so a recorded crowd replays as it was."""
    if me.scripted:
        return 0
    if me.late:
        return CAR | BAY | PEOPLE | VEHICLES
    return BAY | PERSON | VEHICLE | (CAR if abs(car.speed) <= STANDING else 0)


@subroutine
def walk_track(
    me: Record, car: Record, knots: Records, zones: Records, scenery: Scenery, turns: Records
) -> None:
    x, y = me.x, me.y
    _keep_time(me, car, knots, zones, scenery, turns)
    if me.acceleration:
        me.speed = norm(me.x - x, me.y - y) / PERIOD


@subroutine
def _keep_time(
    me: Record, car: Record, knots: Records, zones: Records, scenery: Scenery, turns: Records
) -> None:
    t, kinds = clock(me, car), _heeded(me, car)
    if me.clock_starts == math.inf:
        return
    due, hurry = _due(me, knots, t), clamp(1.4 * _pace(me, knots), 1.2, _RUNNING)
    if me.acceleration:
        hurry = min(hurry, me.speed + me.acceleration * PERIOD)
    if not me.astray:
        step = max(min(due - me.station, hurry * PERIOD if me.late else math.inf), 0.0)
        look = min(_due(me, knots, t + 1.2) - me.station, step + 1.5)
        free, _ = free_run(me, knots, zones, 1.0, look, kinds, _BRUSH)
        if free == math.inf or step == 0.0 or not _rejoin(me, knots, zones, kinds, me.station + free + 0.5):
            facing = me.heading
            move_to(me, knots, me.station + min(step, free))
            facing, me.heading = me.heading, facing
            face(me, facing)
            me.late = me.station < due - 1e-9
            if me.acceleration > 0.0 and me.station > due + 1e-9:  # round the car, and so past a pause
                leg = leg_at(me, knots, me.station, False)
                a, b = knots[leg], knots[min(leg + 1, me.end_knot - 1)]
                me.clock_starts -= (
                    a.t + (b.t - a.t) * (me.station - a.station) / (b.station - a.station + 1e-300) - t
                )
                me.late = True
            return
    elif not _rejoin(me, knots, zones, kinds, me.goal):
        return
    x, y, _ = pose_at(me, knots, me.goal)
    found, next_x, next_y = way_round(me, x, y, zones, kinds, scenery, car.scene, turns)
    me.late = True
    if found:
        stride(me, next_x, next_y, hurry)
        me.astray = me.x != x or me.y != y
        me.station = me.station if me.astray else me.goal


@subroutine
def _rejoin(me: Record, knots: Records, zones: Records, kinds: int, station: float) -> bool:
    """Set `me.goal` to the first clear place on the track from `station` on, if there is one."""
    end = knots[me.end_knot - 1].station
    for k in range(100):
        me.goal = min(station + 0.2 * k, end)
        room = _BRUSH if me.goal == end else 2 * _BRUSH
        if nearest(zones, shape_at(me, knots, me.goal), kinds, me.index, room)[0] >= room:
            return True
    me.goal = station
    return False


@subroutine
def _can_steer_round(me: Record, knots: Records) -> bool:
    """Whether its detour can be driven: where the track bends too, the two turns add up."""
    x, y, heading = pose_at(me, knots, me.detour_start)
    for k in range(1, int((me.detour_end - me.detour_start) / _STEERING_STEP) + 2):
        next_x, next_y, next_heading = pose_at(me, knots, me.detour_start + k * _STEERING_STEP)
        step, turn = norm(next_x - x, next_y - y), next_heading - heading
        slip = (next_y - y) * math.cos(heading + turn / 2) - (next_x - x) * math.sin(heading + turn / 2)
        if abs(turn) * _TIGHTEST_TURN > step or abs(slip) > 0.05 * step:
            return False
        x, y, heading = next_x, next_y, next_heading
    return True


@subroutine
def _back_to(me: Record, knots: Records, blocked_at: float) -> float:
    """The station to back off to. Past a change of gear, it would be coming nearer again."""
    goal, gear = max(blocked_at - _BACK_OFF, 0.0), 0.0
    for k in range(leg_at(me, knots, me.station + 1e-6, False), me.first_knot - 1, -1):
        a, b = knots[k], knots[min(k + 1, me.end_knot - 1)]
        ahead = (b.x - a.x) * math.cos(a.heading) + (b.y - a.y) * math.sin(a.heading)
        if b.station <= goal or ahead * gear < 0.0:
            return float(max(goal, b.station))
        gear = ahead if abs(ahead) > 1e-9 else gear
    return goal


@subroutine
def drive_track(
    me: Record, car: Record, actors: Records, knots: Records, zones: Records, scenery: Scenery
) -> None:
    t, kinds = clock(me, car), _heeded(me, car)
    if me.clock_starts == math.inf:
        return
    due, me.goal = _due(me, knots, t), _due(me, knots, t + 3.0)
    look = min(me.goal - me.station, _BACK_OFF + 2.0 if me.blocked_for > 0.0 else stopping_distance(me) + 2.0)
    free, blocker = free_run(me, knots, zones, 1.0, look, kinds, _BRUSH)
    if free == math.inf and not me.late:
        me.speed = (due - me.station) / PERIOD
        move_to(me, knots, due)
        return
    if free == math.inf or (blocker >= 0 and actors[blocker].on_foot and me.blocked_for == 0.0):
        me.blocked_for = 0.0
    elif me.speed == 0.0 or me.blocked_for > 0.0:
        me.blocked_for += PERIOD
    backing = me.blocked_for > (PERIOD if car.signal else _PATIENCE)
    if free < math.inf:
        me.goal = _back_to(me, knots, me.station + free) if backing else me.station + max(free - 0.5, 0.0)
    if backing and me.think <= 0.0:
        me.think = 0.5
        if blocker >= 0:
            actors[blocker].pushed = 1.0
        if me.speed == 0.0 and plan_detour(me, knots, zones, scenery, car.scene, kinds):
            if _can_steer_round(me, knots):
                me.blocked_for, me.goal = 0.0, me.station
            else:
                me.detour_shift = 0.0
    top_speed = min(clamp(_pace(me, knots), 0.3, _LATE_DRIVING), max(due - me.station, 0.0) / PERIOD)
    advance(me, knots, zones, 1.0 if me.goal < me.station else top_speed, kinds, _BRUSH)
    me.late = me.station < due - 1e-9 or on_detour(me, me.station)
