"""The referee's kernels: contact at any moment between two steps, clearance, and being parked.

Each takes one world's records, so a kernel that steps a batch can call them world by world.
"""

import math

from garagelab.platform.records import Record, Records, record_type
from garagelab.platform.scenery import Scenery
from garagelab.platform.shapes import (
    Gap,
    Shape,
    cells_near,
    clamp,
    corner,
    edge_gap,
    norm,
    shape_gap,
    wrapped,
)
from garagelab.world.jit import kernel, subroutine

# The car at the last look, its move since (about the rear axle, in its own frame), and the findings.
# Start `least_clearance` at 0 to skip its measurement. `bay` is -1 unless the car is parked.
WATCH = record_type(
    "half_length half_width centre_offset t x y heading speed seconds ahead left turn surge "
    "least_clearance still_for",
    "touches bay",
    "touched",
)
# An actor now, and at the last look.
MOVER = record_type("x y heading last_x last_y last_heading half_length half_width radius")
# `body` is that of an edge, or -1 - i for actor i.
TOUCH = record_type("t x y", "body", "at_fault")

FAULT_SPEED = 0.1  # m/s towards a body that moves
REST_SPEED = 0.01  # m/s
REST_SECONDS = 1.0
ALIGNED = math.radians(5.0)
_FINEST = 1e-4  # m between looks, and so the deepest graze that could be missed
_CLEARANCE_ERROR = 0.01  # m


@kernel
def judge(
    watch: Record,
    car: tuple[float, float, float, float, float],
    movers: Records,
    scenery: Scenery,
    scene: int,
    touches: Records,
) -> None:
    """Follow the car to its new (t, x, y, heading, speed), and list in `touches` what it met on the way."""
    t, x, y, heading, speed = car
    travel = _note_move(watch, t, x, y, heading, speed)
    watch.touches = 0
    start = _car_at(watch, 0.0)
    if travel > 0.0 or watch.seconds == 0.0:
        _sweep_scenery(watch, start, travel, scenery, scene, touches)
    for i in range(len(movers)):
        _sweep_mover(watch, start, travel, movers[i], -1 - i, touches)
    resting = max(abs(speed), abs(watch.speed)) <= REST_SPEED and travel <= 2 * REST_SPEED * watch.seconds
    watch.still_for = watch.still_for + watch.seconds if resting else 0.0
    watch.t, watch.x, watch.y, watch.heading, watch.speed = t, x, y, heading, speed


@kernel
def find_bay(watch: Record, movers: Records, bays: Records, sides: Records) -> None:
    """Set `watch.bay` to the one of `bays` that the car is parked in."""
    watch.bay = -1
    if watch.touched or watch.still_for < REST_SECONDS - 1e-6:
        return
    car = _car_at(watch, 0.0)
    for index in range(len(bays)):
        bay = bays[index]
        if not _inside(bay, sides, car[0], car[1]):
            continue
        parked = abs(wrapped(2 * (watch.heading - bay.heading))) <= 2 * ALIGNED
        for k in range(4):
            x, y = corner(car, k)
            parked &= _inside(bay, sides, x, y)
        for i in range(len(movers)):
            parked &= movers[i].half_length == 0.0 or not _inside(bay, sides, movers[i].x, movers[i].y)
        if parked:
            watch.bay = index
            return


@subroutine
def _inside(bay: Record, sides: Records, x: float, y: float) -> bool:
    for k in range(bay.first_side, bay.end_side):
        side = sides[k]
        middle = side.dx * (bay.y - side.y) - side.dy * (bay.x - side.x)
        if middle * (side.dx * (y - side.y) - side.dy * (x - side.x)) < 0.0:
            return False
    return True


@subroutine
def _note_move(watch: Record, t: float, x: float, y: float, heading: float, speed: float) -> float:
    """Fit one arc, driven with even acceleration, to the move. Returns a bound on any point's pace on it."""
    watch.seconds, watch.turn = t - watch.t, wrapped(heading - watch.heading)
    half = watch.turn / 2
    stretch = half / math.sin(half) if abs(half) > 1e-9 else 1.0
    cos, sin = stretch * math.cos(watch.heading + half), stretch * math.sin(watch.heading + half)
    watch.ahead = cos * (x - watch.x) + sin * (y - watch.y)
    watch.left = cos * (y - watch.y) - sin * (x - watch.x)
    gain = (speed - watch.speed) * watch.seconds
    watch.surge = clamp(gain / watch.ahead, -2.0, 2.0) if abs(watch.ahead) > 1e-9 else 0.0
    lever = norm(watch.half_length + abs(watch.centre_offset), watch.half_width)
    return float((norm(watch.ahead, watch.left) + abs(watch.turn) * lever) * (1.0 + abs(watch.surge) / 2))


@subroutine
def _axle_at(watch: Record, share: float) -> tuple[float, float, float]:
    """The car's pose when `share` of the step's time has passed."""
    done = share + watch.surge * share * (share - 1.0) / 2
    half = done * watch.turn / 2
    chord = done * math.sin(half) / half if abs(half) > 1e-9 else done
    cos, sin = chord * math.cos(watch.heading + half), chord * math.sin(watch.heading + half)
    x, y = watch.x + cos * watch.ahead - sin * watch.left, watch.y + sin * watch.ahead + cos * watch.left
    return x, y, watch.heading + 2 * half


@subroutine
def _car_at(watch: Record, share: float) -> Shape:
    x, y, heading = _axle_at(watch, share)
    cos, sin, offset = math.cos(heading), math.sin(heading), watch.centre_offset
    return x + offset * cos, y + offset * sin, cos, sin, watch.half_length, watch.half_width, 0.0


@subroutine
def _safe_advance(watch: Record, gap: float) -> float:
    """How far two bodies may close with no contact, and no notably smaller clearance, going unseen."""
    watch.least_clearance = min(watch.least_clearance, gap)
    return float(max(min(0.9 * gap, gap - watch.least_clearance + _CLEARANCE_ERROR), _FINEST))


@subroutine
def _sweep_scenery(
    watch: Record, start: Shape, travel: float, scenery: Scenery, scene: int, touches: Records
) -> None:
    grid = scenery.grids[scene]
    first_row, end_row, first_column, end_column = cells_near(grid, start, watch.least_clearance + travel)
    for row in range(first_row, end_row):
        cell = grid.first_cell + row * grid.columns
        for k in range(scenery.cells[cell + first_column], scenery.cells[cell + end_column]):
            edge = scenery.edges[k]
            share, gap = 0.0, edge_gap(start, edge.x, edge.y, edge.dx, edge.dy)
            before = gap
            while gap[0] > 0.0:
                advance = _safe_advance(watch, gap[0]) / travel
                if share >= 1.0 or gap[0] - travel * (1.0 - share) > watch.least_clearance:
                    break
                share, before = min(share + advance, 1.0), gap
                gap = edge_gap(_car_at(watch, share), edge.x, edge.y, edge.dx, edge.dy)
            if gap[0] <= 0.0:
                _note_touch(watch, share, before, edge.body, 0.0, touches)


@subroutine
def _sweep_mover(
    watch: Record, start: Shape, travel: float, mover: Record, body: int, touches: Records
) -> None:
    dx, dy = mover.x - mover.last_x, mover.y - mover.last_y
    turn, lever = wrapped(mover.heading - mover.last_heading), norm(mover.half_length, mover.half_width)
    moved = norm(dx, dy) + abs(turn) * lever  # a person is a disc, which turning does not move
    travel += moved
    apart = norm(mover.last_x - start[0], mover.last_y - start[1]) - norm(start[4], start[5])
    share, before = 0.0, (0.0, 0.0, 0.0, 0.0, 0.0)
    while apart - lever - mover.radius - travel <= watch.least_clearance:
        x, y, heading = (
            mover.last_x + share * dx,
            mover.last_y + share * dy,
            mover.last_heading + share * turn,
        )
        other = (
            x,
            y,
            math.cos(heading),
            math.sin(heading),
            mover.half_length,
            mover.half_width,
            mover.radius,
        )
        gap = shape_gap(_car_at(watch, share), other)
        if gap[0] <= 0.0:
            _note_touch(watch, share, before if share > 0.0 else gap, body, moved, touches)
            break
        advance = _safe_advance(watch, gap[0]) / travel
        if share >= 1.0 or gap[0] - travel * (1.0 - share) > watch.least_clearance:
            break
        share, before = min(share + advance, 1.0), gap
    mover.last_x, mover.last_y, mover.last_heading = mover.x, mover.y, mover.heading


@subroutine
def _note_touch(watch: Record, share: float, gap: Gap, body: int, moved: float, touches: Records) -> None:
    """Keep the first touch of each body, which has `moved` so many metres in this step.

    `gap` is from just before the touch, when it still had a direction.
    """
    watch.touched, watch.least_clearance = True, 0.0
    t, slot = watch.t + share * watch.seconds, watch.touches
    for k in range(watch.touches):
        if touches[k].body == body:
            slot = k
    if slot == len(touches) or (slot < watch.touches and touches[slot].t <= t):
        return
    watch.touches = max(watch.touches, slot + 1)
    touch = touches[slot]
    touch.t, touch.x, touch.y, touch.body = t, gap[1], gap[2], body
    touch.at_fault = _at_fault(watch, share, gap, moved)


@subroutine
def _at_fault(watch: Record, share: float, gap: Gap, moved: float) -> bool:
    """The car was moving, and either the other body stood still or the car closed on it at over 0.1 m/s."""
    _, px, py, nx, ny = gap
    x, y, heading = _axle_at(watch, share)
    cos, sin = math.cos(heading), math.sin(heading)
    if watch.seconds == 0.0:
        return bool(watch.speed * (cos * nx + sin * ny) > FAULT_SPEED)
    # Of the point that touches, in metres a step.
    vx = cos * watch.ahead - sin * watch.left - watch.turn * (py - y)
    vy = sin * watch.ahead + cos * watch.left + watch.turn * (px - x)
    if moved <= REST_SPEED * watch.seconds:
        # However slowly it creeps, the car closed the gap, unless there was none or the other body drifted.
        return share > 0.0 and norm(vx, vy) > moved
    return bool((vx * nx + vy * ny) * (1.0 + watch.surge * (share - 0.5)) > FAULT_SPEED * watch.seconds)
