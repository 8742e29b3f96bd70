"""The car, the parked cars and the actors as OpenSCENARIO's entities."""

from collections.abc import Mapping
from itertools import count
from typing import NamedTuple
from xml.etree.ElementTree import Element

from garagelab.garage_gen.exports.markup import add, legible
from garagelab.garage_gen.scenarios.traffic.routes import AXLE_SHARE
from garagelab.garage_gen.scene.car_shapes import SHAPES
from garagelab.world.garage.scenario import TOP_SPEED, Scenario, Size
from garagelab.world.geometry import Pose
from garagelab.world.vehicle import Body, Vehicle

EGO = "Ego"

_PERSON_MASS = 75.0  # kg; the format demands one
_LOCK = 0.7  # rad, of vehicles other than the car
_TRACK_SHARE = 0.85  # of a vehicle's width, between the middles of its wheels


class Entity(NamedTuple):
    name: str
    centre_offset: float  # m from its origin, which for a vehicle is the middle of the rear axle

    def origin(self, centre: Pose) -> Pose:
        return centre.ahead(-self.centre_offset)


def add_entities(parent: Element, scenario: Scenario, vehicle: Vehicle) -> tuple[list[Entity], list[Entity]]:
    """Returns the parked cars and the actors, in the scenario's order."""
    names = {EGO}

    def named(kind: str, label: str) -> Element:
        name = f"{kind} {plain(label)}"
        tries = (name if n == 1 else f"{name} ({n})" for n in count(1))
        names.add(name := next(one for one in tries if one not in names))
        return add(parent, "ScenarioObject", name=name)

    task = {"task": scenario.task} | ({"goal": f"bay {plain(scenario.goal)}"} if scenario.goal else {})
    _add_vehicle(add(parent, "ScenarioObject", name=EGO), vehicle, task)
    parked = [_add_car(named("car", car.bay), car.body, car.size, car.colour) for car in scenario.parked]
    actors = [
        _add_car(named(actor.kind, actor.id), actor.body, actor.dimensions, actor.colour)
        if actor.kind == "vehicle"
        else _add_person(named(actor.kind, actor.id), actor.dimensions, actor.colour)
        for actor in scenario.actors
    ]
    return parked, actors


def plain(text: str) -> str:
    """In OpenSCENARIO, `$` begins a parameter and `::` divides a name."""
    return legible(text).replace("$", r"\u0024").replace("::", r"\u003a\u003a")


def _add_car(parent: Element, body: Body, size: Size, colour: str) -> Entity:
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
    return Entity(parent.attrib["name"], car.centre_offset)


def _add_vehicle(parent: Element, car: Vehicle, properties: Mapping[str, str]) -> None:
    category = "van" if car.body == "van" else "car"
    element = add(parent, "Vehicle", name=plain(car.name), vehicleCategory=category)
    _add_box(element, (car.length, car.width, car.height), car.centre_offset)
    limits = {"maxAcceleration": car.max_acceleration, "maxDeceleration": car.max_braking}
    add(element, "Performance", maxSpeed=car.max_speed, **limits)
    axles, radius = add(element, "Axles"), SHAPES[car.body].wheel_radius
    wheels = {"wheelDiameter": 2 * radius, "trackWidth": _TRACK_SHARE * car.width, "positionZ": radius}
    add(axles, "FrontAxle", maxSteering=car.max_steer, positionX=car.wheelbase, **wheels)
    add(axles, "RearAxle", maxSteering=0, positionX=0, **wheels)
    _add_properties(element, properties)


def _add_person(parent: Element, size: Size, colour: str) -> Entity:
    element = add(parent, "Pedestrian", name="person", mass=_PERSON_MASS, pedestrianCategory="pedestrian")
    _add_box(element, size, 0.0)
    _add_properties(element, {"color": colour})
    return Entity(parent.attrib["name"], 0.0)


def _add_box(parent: Element, size: Size, ahead: float) -> None:
    box, (length, width, height) = add(parent, "BoundingBox"), size
    add(box, "Center", x=ahead, y=0, z=height / 2)
    add(box, "Dimensions", length=length, width=width, height=height)


def _add_properties(parent: Element, properties: Mapping[str, str]) -> None:
    element = add(parent, "Properties")
    for name, value in properties.items():
        add(element, "Property", name=name, value=value)
