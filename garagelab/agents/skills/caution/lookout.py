"""Keeps watch on every place where someone could be, and turns that into a speed limit."""

import math

import numpy as np

from garagelab.agents.skills.caution import hiding_kernels as kernels
from garagelab.agents.skills.caution import speed_rule, stopping
from garagelab.agents.skills.caution.boxes import Boxes
from garagelab.agents.skills.caution.hiding import Hiding
from garagelab.agents.skills.caution.speed_rule import PERSON_RADIUS, VEHICLE_RADIUS, Limits, Threats
from garagelab.agents.skills.caution.surfaces import solid_points
from garagelab.agents.skills.perception.floor_map import OPEN_FLOOR
from garagelab.agents.skills.perception.free_bays import FREE
from garagelab.agents.skills.perception.senses import Senses
from garagelab.agents.skills.perception.shapes import CAR_LENGTH, CAR_WIDTH, spans
from garagelab.world.actor import TOP_SPEED
from garagelab.world.garage import Garage
from garagelab.world.geometry import Floats, edges
from garagelab.world.vehicle import Vehicle

_LEAVING = 1.0  # m/s, of a car that pulls out of its bay
_SIDEWAYS = {True: 1.5, False: 0.5}  # m/s across its own axis, of a vehicle that is moving, or that stands
_HAVEN_INSET = 0.05  # m inside a bay's lines, for the pose's error
_SIGHT = 13.0  # m within which surfaces and bays matter
_CAUSES = {
    speed_rule.NOBODY: "",
    speed_rule.PERSON: "A person could step into its way",
    speed_rule.HIDDEN_VEHICLE: "A vehicle could come from out of sight",
    speed_rule.KNOWN_VEHICLE: "A vehicle nearby could move into its way",
}


class Lookout:
    def __init__(self, vehicle: Vehicle, garage: Garage | None) -> None:
        self._vehicle = vehicle
        self._structure = edges(garage.walls + garage.pillars if garage else ())
        self._outline = speed_rule.outline_of(vehicle)
        self._limits = Limits(vehicle.delay, vehicle.max_acceleration, vehicle.max_braking, vehicle.wheelbase)
        self.people = Hiding(PERSON_RADIUS, TOP_SPEED["pedestrian"], cell=0.1, cells=124, far=3.0)
        self.vehicles = Hiding(VEHICLE_RADIUS, TOP_SPEED["vehicle"], cell=0.25, cells=80, far=5.6)
        self._threats: Threats | None = None
        self.speed: float | None = None  # m/s, the last limit given
        self.cause = ""  # of that limit

    def watch(self, senses: Senses, direction: float, bay: int | None) -> None:
        """Take in a scan. `bay` is the one that the car means to enter, if any."""
        scan, eye = senses.scan, senses.scan.eye
        self.speed, self.cause = None, ""
        solid = solid_points(scan.points, scan.labels, senses.has_map, eye.x, eye.y, _SIGHT)
        tracked = _tracked_vehicles(senses)
        bays = _bay_boxes(senses)
        near = np.hypot(bays[0] - eye.x, bays[1] - eye.y) < _SIGHT

        self.people.observe(scan, eye.ahead(0.7 * direction)[:2])
        window = self.people.window
        kernels.seed_behind(
            window, scan.points[(scan.labels == OPEN_FLOOR) & ~solid], eye.x, eye.y, PERSON_RADIUS
        )
        self.people.measure(self._structure, scan.points, solid)

        self.vehicles.observe(scan, eye.ahead(2.0 * direction)[:2])
        window = self.vehicles.window
        kernels.fill_boxes(window, Boxes(*tracked), 0.3, window.far)
        kernels.fill_boxes(window, Boxes(*bays[:, near].copy()), 0.5, window.far)
        self.vehicles.measure(self._structure, scan.points, solid)

        haven = self._haven(senses, bay)
        may_pull_out = (np.hypot(bays[0] - eye.x, bays[1] - eye.y) < 8.5) & (senses.bay_states != FREE)
        may_pull_out[haven] = False
        known = np.hstack([tracked, bays[:, may_pull_out]]).copy()
        inside = bays[:, haven].copy()
        inside[4:6] -= _HAVEN_INSET
        self._threats = Threats(self.people.window, self.vehicles.window, Boxes(*known), Boxes(*inside))

    def limit(self, way: Floats, direction: float, speed: float, wanted: float) -> float:
        """The highest speed that the car may ask for now. It may always creep."""
        vehicle, safe, cause = self._vehicle, 0.0, speed_rule.PERSON
        if self._threats:
            safe, cause = speed_rule.safe_speed(
                way, direction, abs(speed), wanted, self._outline, self._limits, self._threats
            )
        bend = math.tan(min(abs(way[0, 3]) + 0.1, vehicle.max_steer)) / vehicle.wheelbase
        creep = stopping.CREEP / math.sqrt(
            stopping.fastest_point_squared(vehicle.front, vehicle.width / 2, bend)
        )
        self.speed, self.cause = max(safe, min(creep, wanted)), _CAUSES[cause]
        return self.speed

    def _haven(self, senses: Senses, bay: int | None) -> list[int]:
        """The chosen bay once a corner of the car is in it, and any bay that the rear axle is in."""
        if bay is None:
            under = int(senses.label(np.array([senses.pose[:2]]))[0])
            return [under] if under >= 0 else []
        bays = senses.bays
        corners = self._vehicle.footprint(senses.pose) - (bays.x[bay], bays.y[bay])
        along, across = corners @ (bays.cos[bay], bays.sin[bay]), corners @ (-bays.sin[bay], bays.cos[bay])
        depth = np.minimum(bays.half_length[bay] - np.abs(along), bays.half_width[bay] - np.abs(across))
        return [bay] if depth.max() > _HAVEN_INSET else []


def _tracked_vehicles(senses: Senses) -> Floats:
    """Rows as in `Boxes`."""
    rows = []
    for track in senses.tracker.tracks:
        if track.kind == "vehicle":
            x, y, heading = track.centre
            back, front, right, left = spans(track.points, x, y, heading)
            size = max(CAR_LENGTH / 2, -back, front), max(CAR_WIDTH / 2, -right, left)
            speeds = TOP_SPEED["vehicle"], _SIDEWAYS[track.moving]
            rows.append((x, y, math.cos(heading), math.sin(heading), *size, *speeds))
    return np.array(rows).reshape(-1, len(Boxes._fields)).T.copy()


def _bay_boxes(senses: Senses) -> Floats:
    """Rows as in `Boxes`. A car leaves a parallel bay sideways as well, and only those bays are this long."""
    bays = senses.bays
    along, across = np.full(len(bays.x), _LEAVING), np.where(bays.half_length > 3.1, _LEAVING, 0.0)
    return np.array([bays.x, bays.y, bays.cos, bays.sin, bays.half_length, bays.half_width, along, across])
