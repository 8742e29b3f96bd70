"""The most of a demand that the car can take and still stop before it runs into anything or anyone."""

import math
from typing import NamedTuple

from garagelab.agents.shield.rollout import Chassis, Moments, RolloutState, roll_out
from garagelab.agents.shield.standing import HARMLESS, ScanPoints, runs_into
from garagelab.agents.skills.caution.speed_rule import NOBODY, Perimeter, Threats, most_closing, reaches
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel, subroutine
from garagelab.world.sensors.frames import PERIOD

OBSTACLE = -1  # a cause, beside those of the speed rule
_HALVINGS = 6


class RolloutSetup(NamedTuple):
    """What every rollout of a run needs."""

    car: Chassis
    outline: Perimeter
    moments: Moments  # to write in
    sent: Floats  # speed and steering of the commands on their way, oldest first


@kernel
def stretch(
    moments: Moments, car: Chassis, now: RolloutState, sent: Floats, speed: float, steer: float
) -> tuple[int, float]:
    """Roll out a demand. Gives the number of moments, and the speed of the car's fastest point in them."""
    count, fastest = roll_out(moments, car, now, sent, speed, steer), 0.0
    for k in range(1, count):
        bend = abs(moments[k]["bend"])
        point = math.hypot(1 + bend * car.width / 2, bend * max(car.front, car.rear_overhang))
        fastest = max(fastest, abs(moments[k]["pace"]) * point)
    return count, fastest


@kernel
def safe_demand(
    stage: RolloutSetup,
    now: RolloutState,
    speed: float,
    steer: float,
    obstacles: ScanPoints,
    threats: Threats,
    age: float,
) -> tuple[float, int]:
    """The speed nearest to `speed` that is safe with this steering, and what rules out more.

    It is NaN if even braking is not. `age` is the seconds since the scan that the threats come from.
    """
    safe, low, high, demand, cause = math.nan, 0.0, abs(speed), speed, NOBODY
    for attempt in range(_HALVINGS + 2):
        count = roll_out(stage.moments, stage.car, now, stage.sent, demand, steer)
        found = _meets(stage.moments, count, stage.outline, threats, age)
        if found == NOBODY and runs_into(stage.moments, count, stage.car, obstacles):
            found = OBSTACLE
        if found == NOBODY:
            safe, low = demand, max(low, abs(demand))
        else:
            cause, high = found, abs(demand)
        if attempt == 0:
            # Beyond what a period of braking or speeding up can reach, one demand is as good as another.
            arrival = stage.moments[0]["pace"] * math.copysign(1.0, speed)
            high = min(high, max(arrival, 0.0) + stage.car.max_acceleration * PERIOD)
            low = max(low, arrival - stage.car.max_braking * PERIOD)
        if high <= low and (attempt > 0 or found == NOBODY or speed == 0):
            break
        demand = 0.0 if attempt == 0 else math.copysign((low + high) / 2, speed)
    return safe, cause


@subroutine
def _meets(moments: Moments, count: int, outline: Perimeter, threats: Threats, age: float) -> int:
    """Who could reach a point of the car while it still closes on them."""
    # From the last moment back, as that is where a threat is most likely to show.
    for k in range(count - 1, 0, -2):
        moment, before = moments[k], moments[max(k - 1, 1)]
        pace = moment["pace"] if abs(moment["pace"]) > abs(before["pace"]) else before["pace"]
        cos, sin, direction = moment["cos"], moment["sin"], math.copysign(1.0, pace)
        for i in range(len(outline.x)):
            px, py, nx, ny = outline.x[i], outline.y[i], outline.normal_x[i], outline.normal_y[i]
            if abs(pace) * most_closing(px, py, nx, ny, direction, moment["bend"]) > HARMLESS:
                point = moment["x"] + cos * px - sin * py, moment["y"] + sin * px + cos * py
                who = reaches(threats, point, (cos * nx - sin * ny, sin * nx + cos * ny), age, moment["t"])
                if who != NOBODY:
                    return who
    return NOBODY
