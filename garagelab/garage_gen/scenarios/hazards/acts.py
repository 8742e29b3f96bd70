"""What an actor does along a straight road. Each act is a frozen set of parameters, and chooses nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.hazards import tracks
from garagelab.garage_gen.scenarios.hazards.site import KEEPING_RIGHT, Site, Spot
from garagelab.garage_gen.scenarios.hazards.streets import Straight
from garagelab.garage_gen.scenarios.parked import SIZES
from garagelab.garage_gen.scenarios.solids import boxes
from garagelab.world.garage.actors import Actor
from garagelab.world.garage.building import Bay
from garagelab.world.geometry import Floats, Pose, wrap
from garagelab.world.vehicle import Body

_ROOM = 0.28  # m from a person's centre to anything solid
_KERB = 0.35  # m inside the lane's edge at which a person turns
_REFUGE = 0.9  # m from the lane's edge at which they end
_JUNCTION = 4.0  # m at each end of a straight in which there is no refuge
_TURNING_SPEED = 1.6  # m/s, from a bay's mouth until the vehicle faces along the lane
_STRAIGHTS = np.arange(2.0, 5.0, 0.25).tolist()  # m out of a bay before it steers, tried in turn
_FROM_THE_END = 0.1  # m from the vehicle to its bay's mouth, or to the back of a parallel bay
_MOST_IN_A_BAY = 60  # poses
_CRAWLS_FOR = 7.0  # s
_CUE_LINE = 6.0  # m to either side of a bay over which a car that leaves it is watched for


class ActorCourse(NamedTuple):
    """Where an actor goes."""

    path: Floats  # a person's points (n, 2), or a vehicle's poses (n, 3)
    station: float  # along the car's road, where the two meet
    turning: int = 0  # poses that it takes to get out of a bay and face along the lane


class Timing(NamedTuple):
    """How an actor goes. A hazard takes what applies to it."""

    speed: float  # m/s
    lead: float = 0.0  # s by which it is in the car's way before the car's nose is due there
    pause: float = 0.0  # s for which it stands in the car's way
    crawl: float = 0.0  # m/s at which a vehicle moves off
    seen: bool = False  # whether a person waits in the car's sight, and so needs a run-up
    overlap: float = 0.0  # m by which a car that leaves its bay is in the actor's way as that arrives


class Act(Protocol):
    """It is set up in two steps, so that no timing is chosen for a hazard that has no room."""

    def course(self, site: Site) -> ActorCourse | None:
        """None if it does not fit among the site's solids. The site is not changed."""

    def actor(self, course: ActorCourse, timing: Timing) -> Actor:
        """With its track, and the cue that brings it and the car together."""


@dataclass(frozen=True)
class StepOut:
    """A person steps out from behind cover, crosses the lane, and goes into a gap on the other side."""

    spot: Spot
    depth: float  # m from the lane's edge at which they wait
    within: tuple[float, float]  # m along the road from the spot, where a gap to wait in is looked for
    lingers: bool = False  # they may pause halfway, and need no gap on the other side

    def waits_at(self, site: Site) -> float | None:
        """The station of the first gap that is deep enough."""
        stations = self.spot.station + np.arange(*self.within, 0.05)
        clear = _gaps(site.solids, self.spot.road, self.spot.side, stations, self.depth)
        return float(clear[0]) if len(clear) else None

    def course(self, site: Site) -> ActorCourse | None:
        if (station := self.waits_at(site)) is None:
            return None
        road, side, edge = self.spot.road, self.spot.side, self.spot.road.width / 2
        near, far = side * (edge + self.depth), -side * (edge - _KERB)
        if self.lingers:
            halfway = max(KEEPING_RIGHT / 2, 2 * _KERB - edge)
            points = road.frame.to_world([(station, y) for y in (near, halfway, far)])
        else:
            points = np.array([road.at(station, y)[:2] for y in (near, far)])
        refuge = _way_off(site.solids, road, -side, station, past=False)
        if refuge is not None and can_walk(site.solids, whole := np.vstack([points, refuge])):
            return ActorCourse(whole, station)
        if not self.lingers:
            return None
        if road.width < site.vehicle.width + 2.0:  # they could not stay at the far edge and let the car by
            points = points[[0, 1, 0]]
        return ActorCourse(points, station) if can_walk(site.solids, points) else None

    def actor(self, course: ActorCourse, timing: Timing) -> Actor:
        person = tracks.pedestrian(course.path, timing.speed, timing.pause, timing.seen)
        return tracks.meeting(person, self.spot.road, course.station - person.extent[2], timing.lead)


@dataclass(frozen=True, eq=False)
class PullOut:
    """A car pulls out of a bay, which has been vacated for it, and drives out of the garage."""

    road: Straight
    bay: Bay
    body: Body
    way: Straight  # the road or its opposite
    line: Floats  # from there to the exit
    backs: bool

    @staticmethod
    def may_back(spot: Spot, way: Straight) -> bool:
        """Backing out of the near side to face the car would leave the two nose to nose, with no way past."""
        return way == spot.road or spot.side > 0

    def course(self, site: Site) -> ActorCourse | None:
        if (turn := self.turn(site)) is None:
            return None
        poses = np.vstack([turn[:-1], tracks.follow(Pose(*turn[-1]), self.line)])
        if not tracks.is_clear(site.solids, poses, self.body):
            return None
        return ActorCourse(poses, _enters(self.road, poses, self.road.width / 2), len(turn))

    def actor(self, course: ActorCourse, timing: Timing) -> Actor:
        length, width, _ = SIZES[self.body]
        bodies = boxes(course.path[:_MOST_IN_A_BAY], length, width)
        inside = shapely.dwithin(shapely.Polygon(self.bay.polygon), bodies, 0.3)
        limits = np.full(len(course.path), timing.speed)
        limits[: course.turning] = _TURNING_SPEED
        limits[: np.flatnonzero(inside)[-1] + 2] = timing.crawl
        vehicle = tracks.motorist(course.path, limits, self.body)
        return tracks.meeting(vehicle, self.road, course.station - width / 2, timing.lead)

    def turn(self, site: Site) -> Floats | None:
        """The tightest of `_turns` for which there is room."""
        return next((t for t in self._turns() if tracks.is_clear(site.solids, t, self.body)), None)

    def _turns(self) -> Iterator[Floats]:
        """Paths from the bay to where the vehicle faces along the lane, the tightest first."""
        (middle, length, _), heading = self.bay.frame(), self.way.frame.heading
        spare = (length - SIZES[self.body][0]) / 2 - _FROM_THE_END
        nose_in = middle.ahead(-spare)
        if self.bay.kind == "parallel":
            yield np.array([Pose(middle.x, middle.y, heading).ahead(-spare)])
        elif self.backs or self.bay.kind == "angled":
            if abs(wrap(heading - middle.heading)) < 1.7:
                yield from (tracks.swing(nose_in, -1, straight, heading) for straight in _STRAIGHTS)
        else:
            facing_out = nose_in.compose(Pose(0.0, 0.0, np.pi))
            yield from (tracks.swing(facing_out, 1, straight, heading) for straight in _STRAIGHTS)


@dataclass(frozen=True, eq=False)
class FromSideRoad:
    """A vehicle comes out of a side road at the road's end: across the car's way, or round towards it."""

    road: Straight
    body: Body
    way: Straight  # the side road, towards the junction
    line: Floats  # from there to the exit
    depth: float  # m before the middle of the junction at which it waits

    def course(self, site: Site) -> ActorCourse | None:
        poses = along(self.line, self.way, self.way.length - self.depth)
        return (
            ActorCourse(poses, self.road.length) if tracks.is_clear(site.solids, poses, self.body) else None
        )

    def actor(self, course: ActorCourse, timing: Timing) -> Actor:
        flank = _enters(self.road, course.path, 1.5) - SIZES[self.body][1] / 2
        vehicle = tracks.motorist(course.path, timing.speed, self.body)
        return tracks.meeting(vehicle, self.road, flank, timing.lead)


@dataclass(frozen=True, eq=False)
class SlowAhead:
    """A vehicle stands or crawls just round the corner at the road's end, and then drives off."""

    road: Straight
    body: Body
    way: Straight  # the road that the car turns into
    line: Floats  # from there to the exit
    start: Pose

    def course(self, site: Site) -> ActorCourse | None:
        poses = tracks.follow(self.start, self.line)
        return (
            ActorCourse(poses, self.road.length) if tracks.is_clear(site.solids, poses, self.body) else None
        )

    def actor(self, course: ActorCourse, timing: Timing) -> Actor:
        limits = np.full(len(course.path), timing.speed)
        limits[: round(timing.crawl * _CRAWLS_FOR / tracks.STEP)] = timing.crawl
        vehicle = tracks.motorist(course.path, limits, self.body, timing.pause)
        right, left = (
            self.road.at(course.station - self.way.width / 2, y * self.road.width / 2) for y in (-1, 1)
        )
        return tracks.cued(vehicle, right, left, (0.0, 0.0))


@dataclass(frozen=True, eq=False)
class DrivePast:
    """A vehicle comes along the lane as the car leaves the bay at the spot."""

    spot: Spot
    car_width: float
    body: Body
    line: Floats  # along the road, to the exit
    distance: float  # m up the lane at which it starts

    def course(self, site: Site) -> ActorCourse | None:
        first = self.spot.station - self.distance
        poses = along(self.line, self.spot.road, first)
        fits = first >= 0 and tracks.is_clear(site.solids, poses, self.body)
        return ActorCourse(poses, self.spot.station) if fits else None

    def actor(self, course: ActorCourse, timing: Timing) -> Actor:
        # On the far side of the road it is in view too soon for a rolling start.
        vehicle = tracks.motorist(course.path, timing.speed, self.body, rolling=self.spot.side < 0)
        left = _offset(self.line, self.spot.road, course.station)
        return _passing(vehicle, self.spot, left, self.car_width, timing.overlap)


@dataclass(frozen=True)
class WalkPast:
    """A person comes along the lane's edge as the car leaves the bay at the spot."""

    spot: Spot
    car_width: float
    left: float  # m from the middle of the road at which they pass
    distance: float  # m up the lane at which they start

    @staticmethod
    def refuge(site: Site, spot: Spot) -> Floats | None:
        """The way into the gap between cars in which they end."""
        return _way_off(site.solids, spot.road, spot.side, spot.station + site.vehicle.length, past=True)

    def course(self, site: Site) -> ActorCourse | None:
        if (refuge := self.refuge(site, self.spot)) is None:
            return None
        frame, station = self.spot.road.frame, self.spot.station
        ends = station - self.distance, frame.to_local(refuge[0])[0] - 1.0
        points = np.vstack([frame.to_world([(x, self.left) for x in ends]), refuge])
        return ActorCourse(points, station) if can_walk(site.solids, points) else None

    def actor(self, course: ActorCourse, timing: Timing) -> Actor:
        person = tracks.pedestrian(course.path, timing.speed)
        return _passing(person, self.spot, self.left, self.car_width, timing.overlap)


def can_walk(solids: shapely.STRtree, points: Floats) -> bool:
    """A track leaves out the shortest legs, and may then cut a corner by more than the room to spare."""
    person = tracks.pedestrian(points, 1.0)
    ways = shapely.LineString(points), shapely.LineString([row[1:] for row in person.track])
    return not solids.query(ways, "dwithin", (_ROOM - 0.01, person.extent[2])).size


def _gaps(solids: shapely.STRtree, road: Straight, side: int, stations: Floats, depth: float) -> Floats:
    """Those of the stations at which a person can walk this far in from the lane's edge."""
    ends = [np.column_stack([stations, 0 * stations + side * (road.width / 2 + y)]) for y in (-_KERB, depth)]
    walks = shapely.linestrings(np.stack([road.frame.to_world(end) for end in ends], axis=1))
    return np.delete(stations, solids.query(walks, "dwithin", _ROOM)[0])


def _way_off(solids: shapely.STRtree, road: Straight, side: int, station: float, past: bool) -> Floats | None:
    """Two points, from the lane's edge into the gap nearest to a station, or nearest past it."""
    stations = np.arange(_JUNCTION, road.length - _JUNCTION, 0.1)
    stations = stations[((stations >= station) | (not past)) & (np.abs(stations - station) < 10.0)]
    clear = _gaps(solids, road, side, stations, _REFUGE)
    if not len(clear):
        return None
    x = clear[np.argmin(np.abs(clear - station))]
    return road.frame.to_world([(x, side * (road.width / 2 + depth)) for depth in (-_KERB, _REFUGE)])


def _offset(line: Floats, road: Straight, station: float) -> float:
    """How far left of the middle of the road the line is, at a station."""
    x, y = road.frame.to_local(line).T
    return float(y[np.argmax(x >= station)])


def along(line: Floats, road: Straight, station: float) -> Floats:
    """Poses along the line, from a station of the road on which it begins."""
    return tracks.follow(road.at(station, _offset(line, road, station)), line)


def _enters(road: Straight, poses: Floats, within: float) -> float:
    """The station at which the poses first come this near to the middle of the road."""
    x, y = road.frame.to_local(poses[:, :2]).T
    return float(x[np.argmax(np.abs(y) < within)])


def _passing(actor: Actor, spot: Spot, left: float, car_width: float, overlap: float) -> Actor:
    """Cued to get to the flank of a car that leaves its bay, as the car's end gets into the actor's path."""
    across = spot.road.at(spot.station).compose(Pose(0.0, 0.0, np.pi / 2))
    seconds = round(tracks.arrival(actor, across, car_width / 2), 3)
    flank = left + spot.side * (actor.dimensions[1] / 2 - overlap)
    first, last = (spot.road.at(spot.station + x, flank) for x in (-_CUE_LINE, _CUE_LINE))
    return tracks.cued(actor, first, last, (seconds, seconds), 0.1)
