"""What the ride was like for someone in the car: creeping, needless stops and jerk."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.solids import obstacles, solids_of
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats, Pose, rectangle
from garagelab.world.protocols import Truth
from garagelab.world.vehicle import Vehicle

MOVING, _CREEPING = 0.02, 0.3  # m/s
_WINDOW = 0.5  # s over which each acceleration is taken, so that noise in one step's speed is no jerk
_REMEMBERED, _EVERY = 21, 5  # steps before a stop in which its cause may lie, and between looks for one
# m beyond the car's leading end and to each side, within which something is a reason to stop.
_ROOM = {"fixed": (1.0, 0.0), "pedestrian": (4.0, 1.5), "vehicle": (8.0, 2.0)}


class Ride:
    """Show it the truth at every step."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._speeds: list[float] = []
        self._lately: deque[Truth] = deque(maxlen=_REMEMBERED)
        self._gear = 0.0
        self._stop: list[Truth] = []  # moments of the present stop, and of the time before it
        self._stops: list[tuple[float, list[Truth]]] = []  # after which the car went on in the same gear

    def add(self, truth: Truth) -> None:
        self._times.append(truth.t)
        self._speeds.append(truth.speed)
        self._lately.append(truth)
        if abs(truth.speed) > MOVING:
            if self._stop and self._gear * truth.speed > 0:
                self._stops.append((math.copysign(1.0, self._gear), self._stop))
            self._gear, self._stop = truth.speed, []
        elif not self._stop:
            self._stop = list(self._lately)[::-_EVERY][::-1]
        elif len(self._times) % _EVERY == 0:
            self._stop.append(truth)

    def smoothness(self) -> dict[str, float]:
        """The fields of a `Result` that need the car's speeds alone."""
        times, speeds = np.array(self._times), np.array(self._speeds)
        creeps = (np.abs(speeds[1:]) > MOVING) & (np.abs(speeds[1:]) < _CREEPING)
        before, after = (np.interp(times + shift, times, speeds) for shift in (-_WINDOW, _WINDOW))
        # A run may end at speed, as at an exit, and nothing is known of what comes after.
        jerks = np.abs(before - 2 * speeds + after)[times + _WINDOW <= times[-1] + 1e-9] / _WINDOW**2
        return {
            "creeping": round(float(np.diff(times)[creeps].sum() / (np.ptp(times) or 1.0)), 4),
            "peak_jerk": round(float(jerks.max(initial=0.0)), 3),
        }

    def needless_stops(self, scenario: Scenario, vehicle: Vehicle) -> int:
        if not self._stops:
            return 0
        fixed = shapely.STRtree([*solids_of(scenario).geometries, *obstacles(scenario.all_objects, vehicle)])
        return sum(not _had_a_reason(scenario, vehicle, fixed, *stop) for stop in self._stops)


def accelerations(times: Floats, speeds: Floats) -> Floats:
    """m/s² along the car, over the half second up to each moment."""
    return np.asarray((speeds - np.interp(times - _WINDOW, times, speeds)) / _WINDOW)


def _had_a_reason(
    scenario: Scenario, vehicle: Vehicle, fixed: shapely.STRtree, gear: float, truths: Sequence[Truth]
) -> bool:
    middle = truths[-1].pose.ahead(vehicle.centre_offset)
    rooms = {
        kind: shapely.Polygon(
            rectangle(
                middle.ahead(gear * ahead / 2), vehicle.length + ahead, vehicle.overall_width + 2 * aside
            )
        )
        for kind, (ahead, aside) in _ROOM.items()
    }
    if fixed.query(rooms["fixed"], "intersects").size:
        return True
    movers = [(actor.kind, actor.dimensions) for actor in scenario.actors]
    movers += [("pedestrian", thing.dimensions) for thing in scenario.moving_objects]
    reach = vehicle.length + sum(_ROOM["vehicle"])
    for truth in truths:
        places = np.vstack([truth.actors.reshape(-1, 3), truth.objects.reshape(-1, 4)[:, :3]])
        for index in np.flatnonzero(np.hypot(*(places[:, :2] - middle[:2]).T) < reach):
            kind, (length, width, _) = movers[index]
            if rooms[kind].intersects(shapely.Polygon(rectangle(Pose(*places[index]), length, width))):
                return True
    return False
