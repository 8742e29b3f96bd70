"""What every actor does in a period, whatever its role."""

import math

from garagelab.platform.embedded.actors.rails import shape_at
from garagelab.platform.embedded.actors.table import MOTORIST, TIMED_VEHICLE, WANDERER
from garagelab.platform.embedded.actors.zones import (
    PERSON,
    PUNCTUAL_PERSON,
    PUNCTUAL_VEHICLE,
    STRIDES,
    VEHICLE,
    WAY,
    mark,
)
from garagelab.platform.records import Record, Records
from garagelab.platform.shapes import clamp, wrapped
from garagelab.world.jit import subroutine
from garagelab.world.sensors.frames import PERIOD

_WAY_MARGIN = 0.75  # m: more than a vehicle needs to pass someone


@subroutine
def count_down(me: Record) -> None:
    me.rest, me.retreat = me.rest - PERIOD, me.retreat - PERIOD
    me.pushed, me.think = me.pushed - PERIOD, me.think - PERIOD


@subroutine
def mark_actor(me: Record, knots: Records, zones: Records) -> None:
    me.heading = wrapped(me.heading)
    body = (me.x, me.y, math.cos(me.heading), math.sin(me.heading), me.half_length, me.half_width, me.radius)
    punctual = me.role != WANDERER and me.role != MOTORIST and not me.late
    if me.radius > 0.0:
        mark(zones[me.zone], body, 0.0, PUNCTUAL_PERSON if punctual else PERSON, me.index)
        return
    mark(zones[me.zone], body, 0.0, PUNCTUAL_VEHICLE if punctual else VEHICLE, me.index)
    reach = 3.0 + 2.5 * abs(me.speed)
    way = clamp(me.goal - me.station, -reach, reach)
    if me.role == TIMED_VEHICLE and me.late and me.speed == 0.0:
        way = reach
    for k in range(STRIDES):
        ahead = shape_at(me, knots, me.station + way * (k + 1) / STRIDES)
        mark(zones[me.zone + 1 + k], ahead, _WAY_MARGIN, WAY if abs(way) > 0.01 else 0, me.index)
