"""Aisles, and a car that follows successive bands along them."""

import math
from dataclasses import dataclass, field

import numpy as np
import shapely

from garagelab.agents.skills.band import bend
from garagelab.agents.skills.control import stanley
from garagelab.agents.skills.control.path_tracker import SpeedController, course_along
from garagelab.world.geometry import Pose, rectangle

TOP = 2.24
NOBODY = np.empty((0, 7))


def straight(width=6.0):
    """The reference along y = 0, and points on the walls."""
    x = np.arange(0, 60, 0.1)
    walls = [np.column_stack([x[::2] - 5, np.full(300, side * width / 2)]) for side in (-1, 1)]
    return np.column_stack([x, 0 * x, 0 * x]), np.vstack(walls)


def corner(side, width=6.0):
    """East to x = 20, then north (side 1) or south (-1), with no easing into the arc."""
    s, radius = np.arange(0, 55, 0.1), 4.3
    heading = np.clip((s - 20 + radius) / radius, 0, math.pi / 2)
    x = np.minimum(s, 20 - radius) + radius * np.sin(heading)
    y = radius * (1 - np.cos(heading)) + np.maximum(s - 20 + radius - radius * math.pi / 2, 0)
    floor = shapely.LineString([(-5, 0), (20, 0), (20, 45)]).buffer(width / 2, join_style="mitre")
    walls = shapely.get_coordinates(floor.exterior.segmentize(0.2))
    return np.column_stack([x, side * y, side * heading]), walls * (1, side)


def person(x, y, vx=0.0, vy=0.0):
    return [x, y, 0.0, vx, vy, 0.25, 0.25]


def car(x, y, heading, speed):
    return [x, y, heading, speed * math.cos(heading), speed * math.sin(heading), 2.25, 0.9]


def later(movers, t):
    moved = np.array(movers, float).reshape(-1, 7)
    moved[:, :2] += t * moved[:, 3:5]
    return moved


def gap_to_movers(vehicle, poses, times, movers):
    return min(
        shapely.Polygon(vehicle.footprint(Pose(*pose))).distance(
            shapely.Polygon(rectangle(Pose(*row[:3]), 2 * row[5], 2 * row[6]))
        )
        for pose, t in zip(poses, times, strict=True)
        for row in later(movers, t)
    )


def gap_to_points(vehicle, poses, points):
    cars = shapely.polygons([vehicle.footprint(Pose(*pose)) for pose in poses])
    return shapely.distance(cars, shapely.MultiPoint(points)).min()


@dataclass
class Trip:
    poses: list = field(default_factory=list)
    times: list = field(default_factory=list)
    speeds: list = field(default_factory=list)
    bands: list = field(default_factory=list)


def follow(vehicle, reference, static, movers, metres=36.0, noise=0.0, remember=False):
    """Bend every 0.3 s and steer by Stanley, through the vehicle's delay and limits. Brake with no band."""
    rng, trip, drivetrain = np.random.default_rng(1), Trip(), SpeedController(vehicle)
    pose, speed, steer, band, demand = Pose(*reference[0]), TOP, 0.0, None, 0.0
    for _ in range(30):
        drivetrain.demand(TOP, 0.0, TOP, TOP)
    sent = [(TOP, 0.0)] * 2
    for step in range(400):
        predicted = drivetrain.predict(pose, speed, steer)
        if step % 3 == 0:
            seen = later(movers, step / 10 + vehicle.delay)
            seen[:, :2] += rng.normal(0, noise, (len(seen), 2))
            band = bend(reference, *predicted, static, seen, vehicle, TOP, band if remember else None)
            trip.bands.append(band)
        wanted = 0.0
        if band:
            course = course_along(band.poses, band.curvature[:-1], 1.0, vehicle)
            then = predicted[0].compose(
                Pose(speed / 10, 0.0, speed / 10 * math.tan(steer) / vehicle.wheelbase)
            )
            index, _ = stanley.progress(course, 0, then.x, then.y)
            demand = np.clip(
                stanley.stanley(course, index, *then, speed), -vehicle.max_steer, vehicle.max_steer
            )
            wanted = np.interp(step % 3 / 10 + 0.1, band.times, band.speeds)
        sent.append((drivetrain.demand(wanted, demand, speed, TOP), demand))
        speed_demand, steer_demand = sent.pop(0)
        for _ in range(5):
            speed += np.clip(speed_demand - speed, -vehicle.max_braking / 50, vehicle.max_acceleration / 50)
            steer += np.clip(steer_demand - steer, -vehicle.max_steer_rate / 50, vehicle.max_steer_rate / 50)
            turn = speed / 50 * math.tan(steer) / vehicle.wheelbase
            pose = pose.compose(Pose(speed / 50, speed / 100 * turn, turn))
        trip.poses.append(pose)
        trip.times.append((step + 1) / 10)
        trip.speeds.append(speed)
        if sum(trip.speeds) / 10 > metres:
            break
    return trip
