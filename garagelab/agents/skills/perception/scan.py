"""A LiDAR scan, placed on the map."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.agents.skills.perception.looks import Look
from garagelab.world.geometry import Bools, Floats, Ints, Pose
from garagelab.world.jit import inlined, kernel

_CLEAR_BY = 0.15  # m that a ray must pass a point by, well over the noise of ranges and poses
_SAME_RETURN = 0.005  # m


class SeenSpace(NamedTuple):
    """The empty space that one scan saw."""

    x: float
    y: float
    heading: float
    ranges: Floats  # of every ray; the LiDAR's reach where it met nothing, and 0 where it gave no reading

    def shifted(self, shift: Pose) -> "SeenSpace":
        return SeenSpace(*shift.compose(Pose(self.x, self.y, self.heading)), self.ranges)


class Layer(NamedTuple):
    """What the rays met on their way to something else."""

    ranges: Floats  # as those of a `SeenSpace`: up to there, a ray met nothing of this layer
    points: Floats  # (n, 2), in order of bearing
    labels: Ints  # of the points; `STRUCTURE` for what the map shows


class Scan(NamedTuple):
    """Its view and points are of what stands upright. With no layers, that is all that the scanner met."""

    t: float
    eye: Pose
    view: SeenSpace
    points: Floats  # (n, 2), of the rays that met something, in order of bearing
    labels: Ints  # of the points, as `label_points` gives them
    low: Layer | None = None  # what lies or hangs in the body's way; on a rig, what is only remembered
    underfoot: Layer | None = None  # what only the tyres would meet
    sweeps: "tuple[Sweep, ...]" = ()  # of a rig's sensors, from which it was merged

    def shifted(self, shift: Pose) -> "Scan":
        eye, view, points = shift.compose(self.eye), self.view.shifted(shift), shift.to_world(self.points)
        low, underfoot = (
            layer and layer._replace(points=shift.to_world(layer.points))
            for layer in (self.low, self.underfoot)
        )
        sweeps = tuple(sweep.shifted(shift) for sweep in self.sweeps)
        return Scan(self.t, eye, view, points, self.labels, low, underfoot, sweeps)


class Sweep(NamedTuple):
    """One sensor's look, placed on the map."""

    look: Look
    scan: Scan  # from that sensor, with each ray of its view shortened by its doubt
    rays: Ints  # of the scan's points, as are the other two
    classes: Ints
    spreads: Floats

    def shifted(self, shift: Pose) -> "Sweep":
        return self._replace(scan=self.scan.shifted(shift))

    def lowest_over(self, points: Floats) -> Floats:
        """The height of its lowest ray at each point, were nothing in the way; inf with no reading."""
        return _lowest_over(self.scan.view, self.look.height, self.look.falls, points)


@kernel
def unpack(readings: Floats, rays: Floats, reach: float) -> tuple[Floats, Floats]:
    """The ranges of a `SeenSpace`, and the points in the LiDAR's own frame. `rays` are unit vectors."""
    ranges, points, count = np.zeros(len(readings)), np.empty((len(readings), 2)), 0
    for i in range(len(readings)):
        if readings[i] > 0:  # which NaN is not
            ranges[i] = min(readings[i], reach)
            if math.isfinite(readings[i]):
                points[count, 0], points[count, 1] = rays[i, 0] * readings[i], rays[i, 1] * readings[i]
                count += 1
    return ranges, points[:count]


@kernel
def short_of(readings: Floats, further: Floats, rays: Floats) -> Floats:
    """The points, in the LiDAR's own frame, of the readings that are not just those of the next layer."""
    points, count = np.empty((len(readings), 2)), 0
    for i in range(len(readings)):
        if 0 < readings[i] < math.inf and not readings[i] > further[i] - _SAME_RETURN:  # which may be NaN
            points[count, 0], points[count, 1] = rays[i, 0] * readings[i], rays[i, 1] * readings[i]
            count += 1
    return points[:count]


@kernel
def placed(local: Floats, x: float, y: float, heading: float) -> Floats:
    """`Pose.to_world`, without numpy's overhead."""
    points, cos, sin = np.empty_like(local), math.cos(heading), math.sin(heading)
    for i in range(len(local)):
        points[i, 0] = x + cos * local[i, 0] - sin * local[i, 1]
        points[i, 1] = y + sin * local[i, 0] + cos * local[i, 1]
    return points


@inlined
def bearing(dx: float, dy: float) -> float:
    """atan2 to within 0.002 rad, at a fifth of the cost."""
    ratio = min(abs(dx), abs(dy)) / max(max(abs(dx), abs(dy)), 1e-9)
    angle = ratio * (math.pi / 4 + (1 - ratio) * (0.2447 + 0.0663 * ratio))
    angle = math.pi / 2 - angle if abs(dy) > abs(dx) else angle
    return math.copysign(math.pi - angle if dx < 0 else angle, dy)


@kernel
def ranges_to(local: Floats, rays: int) -> Floats:
    """Those of a `SeenSpace` at the origin that ends at some points, and shows nothing between them."""
    ranges = np.zeros(rays)
    for i in range(len(local)):
        ray = round(bearing(local[i, 0], local[i, 1]) * rays / math.tau) % rays
        ranges[ray] = min(ranges[ray] or math.inf, math.hypot(local[i, 0], local[i, 1]))
    return ranges


@inlined
def ray_towards(view: SeenSpace, dx: float, dy: float, ahead: float) -> int:
    """The last ray before a direction that is turned on by `ahead` of the angle between two rays."""
    turns = (bearing(dx, dy) - view.heading) * (1 / math.tau) + ahead / len(view.ranges)
    ray = int((turns - math.floor(turns)) * len(view.ranges))
    return ray if 0 <= ray < len(view.ranges) else 0


@inlined
def sees_through(view: SeenSpace, x: float, y: float) -> bool:
    """Whether a point lies where the scan saw empty space."""
    rays = len(view.ranges)
    dx, dy = x - view.x, y - view.y
    distance, ray = math.sqrt(dx * dx + dy * dy), ray_towards(view, dx, dy, 0.0)
    if view.ranges[ray] <= distance + _CLEAR_BY:
        return False
    # Rays to either side count too: one that grazes a surface says nothing about the points on it.
    spread = 1 + int(0.06 / max(distance, 0.5) / math.tau * rays)
    for neighbour in range(ray - spread, ray + spread + 2):
        if view.ranges[neighbour % rays] <= distance + _CLEAR_BY:
            return False
    return True


@kernel
def seen_through(view: SeenSpace, points: Floats) -> Bools:
    through = np.empty(len(points), np.bool_)
    for i in range(len(points)):
        through[i] = sees_through(view, points[i, 0], points[i, 1])
    return through


@kernel
def _lowest_over(view: SeenSpace, height: float, falls: Floats, points: Floats) -> Floats:
    heights = np.empty(len(points))
    for i in range(len(points)):
        dx, dy = points[i, 0] - view.x, points[i, 1] - view.y
        ray = ray_towards(view, dx, dy, 0.5)
        heights[i] = height - falls[ray] * math.sqrt(dx * dx + dy * dy) if view.ranges[ray] > 0 else math.inf
    return heights
