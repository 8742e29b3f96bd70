"""A scenario as ASAM OpenSCENARIO XML 1.2."""

import math
from collections.abc import Mapping, Sequence
from itertools import count
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from garagelab.garage_gen.exports.markup import Value, add, document, legible
from garagelab.garage_gen.exports.opendrive import map_offset
from garagelab.garage_gen.scenarios.traffic.routes import AXLE_SHARE
from garagelab.garage_gen.scene.car_shapes import SHAPES
from garagelab.world.garage.scenario import TOP_SPEED, Cue, Scenario, Size
from garagelab.world.geometry import Floats, Point, Pose, wrap
from garagelab.world.vehicle import Body, Vehicle

_NO_DATE = "1970-01-01T00:00:00"  # so that the same scenario gives the same file

_EGO = "Ego"

_PERSON_MASS = 75.0  # kg; the format demands one
_LOCK = 0.7  # rad, of vehicles other than the car
_TRACK_SHARE = 0.85  # of a vehicle's width, between the middles of its wheels

_SPACING = 0.5  # m between the points that stand for a cue's line
_MOST_GAPS = 100


class _Entity(NamedTuple):
    name: str
    centre_offset: float  # m from its origin, which for a vehicle is the middle of the rear axle

    def origin(self, centre: Pose) -> Pose:
        return centre.ahead(-self.centre_offset)


def openscenario(scenario: Scenario, vehicle: Vehicle, tracks: Sequence[Floats], map_file: str) -> str:
    """`map_file` is the garage's OpenDRIVE. Each actor's track is rows of t, x, y and heading, from t = 0."""
    offset = map_offset(scenario.garage)
    root = Element("OpenSCENARIO")
    about = _escaped(scenario.garage.name)
    add(root, "FileHeader", revMajor=1, revMinor=2, date=_NO_DATE, author="garagelab", description=about)
    add(root, "CatalogLocations")
    add(root, "RoadNetwork/LogicFile", filepath=f"./{map_file}")
    parked, actors = _add_entities(add(root, "Entities"), scenario, vehicle)
    storyboard = add(root, "Storyboard")
    starts = {_EGO: scenario.start}
    starts |= {car.name: car.origin(one.centre) for car, one in zip(parked, scenario.parked, strict=True)}
    starts |= {one.name: one.origin(Pose(*track[0, 1:])) for one, track in zip(actors, tracks, strict=True)}
    init = add(storyboard, "Init/Actions")
    for name, pose in starts.items():
        _add_position(add(add(init, "Private", entityRef=name), "PrivateAction/TeleportAction"), pose, offset)
    for actor, entity, track in zip(scenario.actors, actors, tracks, strict=True):
        if np.ptp(track[:, 1:], axis=0).any():
            _add_story(storyboard, entity, track, actor.cue, offset)
    _add_time(add(storyboard, "StopTrigger"), "time is up", scenario.seconds_allowed)
    return document(root)


def _add_story(storyboard: Element, entity: _Entity, track: Floats, cue: Cue | None, offset: Point) -> None:
    name = entity.name
    act = add(add(storyboard, "Story", name=f"story of {name}"), "Act", name=f"act of {name}")
    group = add(act, "ManeuverGroup", name=f"group of {name}", maximumExecutionCount=1)
    add(add(group, "Actors", selectTriggeringEntities=False), "EntityRef", entityRef=name)
    maneuver = add(group, "Maneuver", name=f"maneuver of {name}")
    event = add(maneuver, "Event", name=f"{name} sets off", priority="override", maximumExecutionCount=1)
    action = add(event, "Action", name=f"{name} follows its track")
    follow = add(action, "PrivateAction/RoutingAction/FollowTrajectoryAction")
    line = add(
        add(follow, "TrajectoryRef/Trajectory", name=f"track of {name}", closed=False), "Shape/Polyline"
    )
    for t, x, y, heading in track.tolist():
        _add_position(add(line, "Vertex", time=t), entity.origin(Pose(x, y, heading)), offset)
    add(follow, "TimeReference/Timing", domainAbsoluteRelative="relative", scale=1, offset=0)
    add(follow, "TrajectoryFollowingMode", followingMode="position")
    if cue:
        _add_cue(add(event, "StartTrigger"), f"cue of {name}", cue, offset)
    else:
        _add_time(add(event, "StartTrigger"), f"clock of {name}", 0.0)
    _add_time(add(act, "StartTrigger"), f"start of {name}", 0.0)


def _add_entities(
    parent: Element, scenario: Scenario, vehicle: Vehicle
) -> tuple[list[_Entity], list[_Entity]]:
    """Returns the parked cars and the actors, in the scenario's order."""
    names = {_EGO}

    def named(kind: str, label: str) -> Element:
        name = f"{kind} {_escaped(label)}"
        tries = (name if n == 1 else f"{name} ({n})" for n in count(1))
        names.add(name := next(one for one in tries if one not in names))
        return add(parent, "ScenarioObject", name=name)

    task = {"task": scenario.task} | ({"goal": f"bay {_escaped(scenario.goal)}"} if scenario.goal else {})
    _add_vehicle(add(parent, "ScenarioObject", name=_EGO), vehicle, task)
    parked = [_add_car(named("car", car.bay), car.body, car.size, car.colour) for car in scenario.parked]
    actors = [
        _add_car(named(actor.kind, actor.id), actor.body, actor.dimensions, actor.colour)
        if actor.kind == "vehicle"
        else _add_person(named(actor.kind, actor.id), actor.dimensions, actor.colour)
        for actor in scenario.actors
    ]
    return parked, actors


def _escaped(text: str) -> str:
    """In OpenSCENARIO, `$` begins a parameter and `::` divides a name."""
    return legible(text).replace("$", r"\u0024").replace("::", r"\u003a\u003a")


def _add_car(parent: Element, body: Body, size: Size, colour: str) -> _Entity:
    length, width, height = size
    overhang = (0.5 - AXLE_SHARE) * length
    car = Vehicle.model_construct(  # a scenario's cars are not held to the limits of one that is driven
        name=body,
        body=body,
        wheelbase=length - 2 * overhang,
        front_overhang=overhang,
        rear_overhang=overhang,
        width=width,
        height=height,
        max_steer=_LOCK,
        max_speed=TOP_SPEED["vehicle"],
    )
    _add_vehicle(parent, car, {"color": colour})
    return _Entity(parent.attrib["name"], car.centre_offset)


def _add_vehicle(parent: Element, car: Vehicle, properties: Mapping[str, str]) -> None:
    category = "van" if car.body == "van" else "car"
    element = add(parent, "Vehicle", name=_escaped(car.name), vehicleCategory=category)
    _add_box(element, (car.length, car.width, car.height), car.centre_offset)
    limits = {"maxAcceleration": car.max_acceleration, "maxDeceleration": car.max_braking}
    add(element, "Performance", maxSpeed=car.max_speed, **limits)
    axles, radius = add(element, "Axles"), SHAPES[car.body].wheel_radius
    wheels = {"wheelDiameter": 2 * radius, "trackWidth": _TRACK_SHARE * car.width, "positionZ": radius}
    add(axles, "FrontAxle", maxSteering=car.max_steer, positionX=car.wheelbase, **wheels)
    add(axles, "RearAxle", maxSteering=0, positionX=0, **wheels)
    _add_properties(element, properties)


def _add_person(parent: Element, size: Size, colour: str) -> _Entity:
    element = add(parent, "Pedestrian", name="person", mass=_PERSON_MASS, pedestrianCategory="pedestrian")
    _add_box(element, size, 0.0)
    _add_properties(element, {"color": colour})
    return _Entity(parent.attrib["name"], 0.0)


def _add_box(parent: Element, size: Size, ahead: float) -> None:
    box, (length, width, height) = add(parent, "BoundingBox"), size
    add(box, "Center", x=ahead, y=0, z=height / 2)
    add(box, "Dimensions", length=length, width=width, height=height)


def _add_properties(parent: Element, properties: Mapping[str, str]) -> None:
    element = add(parent, "Properties")
    for name, value in properties.items():
        add(element, "Property", name=name, value=value)


def _add_position(parent: Element, pose: Pose, offset: Point) -> None:
    x, y = round(pose.x + offset[0], 4), round(pose.y + offset[1], 4)
    add(parent, "Position/WorldPosition", x=x, y=y, z=0, h=round(wrap(pose.heading), 5))


def _add_time(trigger: Element, name: str, seconds: float) -> None:
    condition = _condition(add(trigger, "ConditionGroup"), name)
    add(condition, "ByValueCondition/SimulationTimeCondition", rule="greaterOrEqual", value=seconds)


def _add_cue(trigger: Element, name: str, cue: Cue, offset: Point) -> None:
    """The format measures distances to points only, so the line is a row of them. Any one group fires."""
    length = math.dist(*cue.line)
    gaps = min(math.ceil(length / _SPACING), _MOST_GAPS)
    first, last = np.column_stack([cue.line, cue.seconds])
    for index, (x, y, seconds) in enumerate(np.linspace(first, last, gaps + 1)):
        point = Pose(x, y, 0.0)
        near = _measure(add(trigger, "ConditionGroup"), f"{name}: near {index}", "Distance", cue.metres)
        _add_position(near, point, offset)
        if seconds <= 0:
            continue
        group = add(trigger, "ConditionGroup")
        due = _measure(group, f"{name}: due {index}", "TimeToCollision", seconds)
        _add_position(add(due, "TimeToCollisionConditionTarget"), point, offset)
        # Of a line whose times differ, only the point that the car is heading for may count.
        if gaps and seconds > min(cue.seconds):
            aside = 0.55 * length / gaps
            _add_position(_measure(group, f"{name}: ahead {index}", "Distance", aside, True), point, offset)


def _condition(group: Element, name: str) -> Element:
    return add(group, "Condition", name=name, delay=0, conditionEdge="none")


def _measure(group: Element, name: str, kind: str, limit: float, sideways: bool = False) -> Element:
    """A condition on how far the car's body is from a point or, `sideways`, how far its axis is."""
    condition = add(_condition(group, name), "ByEntityCondition")
    add(add(condition, "TriggeringEntities", triggeringEntitiesRule="any"), "EntityRef", entityRef=_EGO)
    how: dict[str, Value] = {
        "freespace": not sideways,
        "coordinateSystem": "entity",
        "relativeDistanceType": "lateral" if sideways else "euclidianDistance",
    }
    return add(condition, f"EntityCondition/{kind}Condition", rule="lessOrEqual", value=limit, **how)
