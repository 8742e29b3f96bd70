"""Other cars: out of bays and side roads, round corners, along the lane, and into the car's own bay."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.hazards import tracks
from garagelab.garage_gen.scenarios.hazards.acts import FromSideRoad, PullOut, SlowAhead, Timing, along
from garagelab.garage_gen.scenarios.hazards.courses import Course, Move
from garagelab.garage_gen.scenarios.hazards.hazard import Parameter, Place, Values
from garagelab.garage_gen.scenarios.hazards.meeting import cue_at, meet
from garagelab.garage_gen.scenarios.hazards.situation import Situation, side_of
from garagelab.garage_gen.scenarios.hazards.streets import Straight
from garagelab.garage_gen.scenarios.parked import SIZES
from garagelab.garage_gen.scenarios.solids import boxes
from garagelab.world.garage.actors import Actor
from garagelab.world.geometry import Floats, Pose, stations_along, wrap
from garagelab.world.vehicle import Body

_LEAD = Parameter("lead", -0.2, 1.0)  # s by which it is in the car's way before the car is due there
_DRIVING = Parameter("speed", 2.0, 4.45, usual=2.2)  # m/s
_CRAWL = Parameter("speed", 0.5, 0.98, usual=0.6)  # m/s, in a bay
_LENGTH = Parameter("length", 4.0, 4.85)  # m: the nearest of `_BODIES` is taken

_BODIES: tuple[Body, ...] = ("hatchback", "saloon", "van")
_DRIVING_OFF, _TURNING = 3.0, 1.6  # m/s
_HIDDEN_UNTIL = 8.0  # m from the bumper to where they meet
_OVER_THE_BONNET = 1.4  # m high, from which a solid hides a car
_A_CORNER = 1.0  # rad
_INTO_A_CORNER = 16  # poses from its start to its middle


def _body(values: Values) -> Body:
    return min(_BODIES, key=lambda body: abs(SIZES[body][0] - values["length"]))


def _added(situation: Situation, actor: Actor | None, hidden_from: int | None = None) -> bool:
    """Unless it starts too near the car or, if it should be hidden up to a pose of the course, in view."""
    if actor is None:
        return False
    pose = Pose(*actor.track[0][1:], actor.heading or 0.0)
    situation.add(actor)
    body = boxes(np.array([pose]), *actor.dimensions[:2])[0]
    if not situation.may_start(situation.course.start, body):
        return False
    points = [pose.ahead(metres)[:2] for metres in (0.0, actor.dimensions[0] / 2)]
    return hidden_from is None or situation.keeps_hidden(points, _OVER_THE_BONNET, hidden_from, _HIDDEN_UNTIL)


def _ways(situation: Situation, road: Straight) -> list[tuple[Straight, Floats]]:
    """The road and its opposite, each with the line from it to the exit."""
    streets = situation.streets
    lines = ((way, streets.way_out(way.nodes)) for way in (road, streets.opposite(road)) if way)
    return [(way, line) for way, line in lines if line is not None]


def _road_at(situation: Situation, index: int) -> Straight | None:
    """The one along which the car goes at a pose of its course."""
    course = situation.course
    if course.move != "cruise":
        return course.road
    for road in situation.streets.straights:
        x, y, turn = road.frame.relative(course.bumper(index))
        if 0 <= x <= road.length and abs(y) < road.width / 2 and abs(turn) < 0.2:
            return road
    return None


def _corner(course: Course) -> int | None:
    """The pose halfway round the corner of a cruise, if it has one with a run-up."""
    turned = course.poses[:, 2] - course.poses[0, 2]
    index = int(np.argmax(np.abs(turned) >= abs(turned[-1]) / 2))
    return index if abs(turned[-1]) > _A_CORNER and index in course.sure else None


@dataclass(frozen=True)
class LeavesBay:
    """A parked car pulls out, forwards or backwards, and drives away. On a cruise, from behind a van."""

    name: str
    backs: bool
    moves: tuple[Move, ...] = ("cruise", "reverse-in", "drive-in", "back-out", "drive-out")
    parameters = (_CRAWL, _LEAD, _LENGTH, Parameter("towards", 0.0, 1.0))  # the car, if over a half

    def places(self, situation: Situation) -> list[Place]:
        course, streets, found = situation.course, situation.streets, []
        sure = course.bumpers[course.sure]
        for bay in situation.bays_near(shapely.MultiPoint(sure), 4.5 if course.move == "cruise" else 7.5):
            mouth, kind = streets.mouths[bay], situation.garage.bays[bay].kind
            index = course.sure[int(np.argmin(np.hypot(*(sure - mouth.pose[:2]).T)))]
            abreast = course.move != "cruise" or abs(course.bumper(index).relative(mouth.pose).x) < 0.5
            far = course.bodies[0].distance(streets.bays.geometries[bay]) > 4.7
            # Cars back out of angled bays, and drive out of parallel ones.
            if abreast and far and bay in situation.cars and kind != ("parallel" if self.backs else "angled"):
                near = side_of(mouth.pose, course.pose(max(index - 12, 0))[:2])
                beside = shapely.Point(mouth.pose.to_world((mouth.depth / 2, near * (mouth.width / 2 + 1.2))))
                cover = next(iter(streets.bays.query(beside, "intersects").tolist()), None)
                found.append(
                    Place(index, mouth.pose, side_of(course.bumper(index), mouth.pose[:2]), bay, cover)
                )
        return found

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        assert place.bay is not None
        if (road := _road_at(situation, place.index)) is None:
            return False
        if place.cover in situation.cars and place.cover not in situation.claimed:
            situation.park(place.cover, "van", place.pose[:2])
        situation.vacate(place.bay)
        situation.claim(place.bay, place.cover)
        bay = situation.garage.bays[place.bay]
        for way, line in _ways(situation, road)[:: -1 if values["towards"] > 0.5 else 1]:
            act = PullOut(road, bay, _body(values), way, line, self.backs)
            if path := act.course(situation):
                actor = act.actor(path, Timing(_DRIVING_OFF, crawl=values["speed"]))
                return _added(situation, meet(situation, actor, values["lead"]))
        return False


@dataclass(frozen=True)
class AtAJunction:
    """A car comes out of a side road, from behind the corner, and does not give way."""

    name: str
    moves: tuple[Move, ...] = ("cruise",)
    parameters = (_DRIVING, _LEAD, _LENGTH, Parameter("depth", 7.0, 14.0))  # m before the junction

    def places(self, situation: Situation) -> list[Place]:
        course, found = situation.course, []
        for way in situation.streets.straights:
            end = way.at(way.length)
            index = int(np.argmin(np.hypot(*(course.bumpers - end[:2]).T)))
            if (
                way.nodes[-1] in course.nodes[1:-1]
                and way.nodes[-2] not in course.nodes
                and index in course.sure
            ):
                found.append(Place(index, end, side_of(course.bumper(index), way.at(way.length - 5)[:2])))
        return found

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        course, streets = situation.course, situation.streets
        way = next(way for way in streets.straights if way.at(way.length) == place.pose)
        # Straight across if it can, and else the way that the car goes.
        onward = [node for node in streets.onward[way.nodes[-1]] if node != way.nodes[-2]]
        onward.sort(key=lambda node: course.nodes[::-1].index(node) if node in course.nodes else -1)
        for node in onward if values["depth"] < way.length else ():
            if (line := streets.way_out([*way.nodes, node])) is not None:
                act = FromSideRoad(course.road, _body(values), way, line, values["depth"])
                if path := act.course(situation):
                    actor = tracks.motorist(path.path, values["speed"], act.body)
                    return _added(situation, meet(situation, actor, values["lead"]), place.index)
        return False


@dataclass(frozen=True)
class RoundTheCorner:
    """Past the corner that the car takes, a car `cuts` it from the other way, or `stands` in the lane."""

    name: str
    how: Literal["cuts", "stands"]
    moves: tuple[Move, ...] = ("cruise",)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        if self.how == "cuts":  # by so many metres to the left of its own side
            return _DRIVING, _LEAD, _LENGTH, Parameter("cut", 0.6, 2.2, usual=0.6)
        return Parameter("past", 7.0, 9.5), Parameter("stays", 3.0, 7.0, usual=3.0), _LENGTH  # m and s

    def places(self, situation: Situation) -> list[Place]:
        course = situation.course
        if (index := _corner(course)) is None:
            return []
        return [Place(index, course.pose(index), int(np.sign(course.poses[-1, 2] - course.poses[0, 2])))]

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        course, streets, body = situation.course, situation.streets, _body(values)
        nodes = course.nodes if self.how == "stands" else course.nodes[::-1]
        two_way = all(pair in streets.lanes for pair in pairwise(nodes))
        if not two_way or (line := streets.way_out(nodes)) is None:
            return False
        if self.how == "stands":
            start = course.pose(min(place.index + round(values["past"] / tracks.STEP), len(course.poses) - 1))
            act = SlowAhead(course.road, body, course.road, line, start)
            if (path := act.course(situation)) is None:
                return False
            actor = tracks.motorist(path.path, _DRIVING_OFF, body, values["stays"])
            before = max(place.index - _INTO_A_CORNER, 0)
            return _added(situation, actor.model_copy(update={"cue": cue_at(situation, before, 0.0)}), before)
        metres, ahead = stations_along(line), np.gradient(line @ [1, 1j])
        gaps = np.hypot(*(line - place.pose[:2]).T)
        metres -= metres[np.argmax(gaps < gaps.min() + 0.1)]
        shifted = line @ [1, 1j] + 1j * ahead / np.abs(ahead) * values["cut"] * np.exp(-((metres / 5.0) ** 2))
        line, first = np.column_stack([shifted.real, shifted.imag]), int(np.argmax(metres >= -12.0))
        poses = tracks.follow(Pose._make([*line[first], np.angle(ahead[first])]), line[first:])
        if not tracks.is_clear(situation.solids, poses, body):
            return False
        actor = tracks.motorist(poses, values["speed"], body)
        before = max(place.index - _INTO_A_CORNER // 2, 0)
        return _added(situation, meet(situation, actor, values["lead"], before), before)


@dataclass(frozen=True)
class Passes:
    """A car comes along the lane while the car is across it."""

    name: str
    moves: tuple[Move, ...] = ("reverse-in", "drive-in", "back-out", "drive-out")
    parameters = (_DRIVING, _LEAD, _LENGTH, Parameter("distance", 9.0, 15.0))  # m up the lane, at the start

    def places(self, situation: Situation) -> list[Place]:
        """Abreast of the bay, facing as the other car does. That never comes from behind the car."""
        course, found = situation.course, []
        for way, _ in _ways(situation, course.road):
            station = way.frame.relative(course.mouth).x
            behind = way.frame.relative(course.start).x < station - 1.0 and course.phase != "leave"
            if station > 9.0 and not behind:
                index = course.sure[len(course.sure) // 2]
                found.append(Place(index, way.at(station), side_of(course.bumper(index), way.at(0.0)[:2])))
        return found

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        ways = _ways(situation, situation.course.road)
        way, line = min(ways, key=lambda each: abs(wrap(each[0].frame.heading - place.pose.heading)))
        poses = along(line, way, max(way.frame.relative(place.pose).x - values["distance"], 0.0))
        if not tracks.is_clear(situation.solids, poses, body := _body(values)):
            return False
        actor = tracks.motorist(poses, values["speed"], body)
        return _added(situation, meet(situation, actor, values["lead"]))


@dataclass(frozen=True)
class TakesTheBay:
    """An oncoming car turns into the bay that the car is heading for. The car may take any other."""

    name: str
    moves: tuple[Move, ...] = ("cruise",)
    # s by which it starts to turn in before the car is abreast of the bay.
    parameters = (Parameter("speed", 1.6, 3.5, usual=1.6), Parameter("lead", 0.5, 4.0, usual=4.0))

    def places(self, situation: Situation) -> list[Place]:
        course = situation.course
        index, square = len(course.poses) - 1, situation.garage.bays[course.bay].kind == "square"
        side = side_of(course.pose(index), course.mouth[:2])
        return [Place(index, course.mouth, side, course.bay)] * square

    def stage(self, situation: Situation, place: Place, values: Values) -> bool:
        course, body = situation.course, _BODIES[0]
        if (way := situation.streets.opposite(course.road)) is None:
            return False
        backing_out = PullOut(
            course.road, situation.garage.bays[course.bay], body, way, np.empty((0, 2)), True
        )
        if (turn := backing_out.turn(situation)) is None:
            return False
        lead_in = [Pose(*turn[-1]).ahead(-metres) for metres in np.arange(6.0, 0.1, -tracks.STEP)]
        poses = np.vstack([lead_in, turn[::-1]])
        if not tracks.is_clear(situation.solids, poses, body):
            return False
        limits = np.full(len(poses), values["speed"])
        limits[len(lead_in) :] = _TURNING
        limits[np.hypot(*(poses[:, :2] - course.mouth[:2]).T).argmin() - 10 :] = _CRAWL.high
        actor = tracks.motorist(poses, limits, body)
        turns = next(t for t, *point in actor.track if math.dist(point, poses[0, :2]) > 5.9)
        cue = cue_at(situation, place.index, turns + values["lead"])
        return situation.offers_other_bays() and _added(situation, actor.model_copy(update={"cue": cue}))
