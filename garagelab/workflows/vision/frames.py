"""Random garages, and moments in them as a car's camera would meet them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, get_args

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.plans.map_plan import load_any_plan
from garagelab.garage_gen.plans.random_plan import random_plan
from garagelab.garage_gen.scenarios.parked import park_cars
from garagelab.garage_gen.scenarios.solids import solids_of
from garagelab.garage_gen.scene.people import any_colour
from garagelab.garage_gen.settings import GarageSettings, ScenarioSettings
from garagelab.platform.embedded.camera import Capture, Label, Renderer
from garagelab.world.errors import InputError
from garagelab.world.garage.actors import RIDERS, SIZES, Actor, ActorShape, Posture
from garagelab.world.garage.building import Garage
from garagelab.world.garage.choices import Light, Parking
from garagelab.world.garage.objects import USUAL, Object, ObjectKind
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose, rectangle
from garagelab.world.protocols import Truth
from garagelab.world.sensors.camera import Camera, class_of
from garagelab.world.vehicle import Vehicle, load_vehicle

ROOF_CAMERA = Camera(width=640, height=480)

FIGURES = tuple(key for key in SIZES if key[0] != "car")  # every shape and posture of a person

_ADULTS, _OTHERS, _VEHICLES = 5, 4, 2  # the others are people of any shape and posture but a standing adult
_SPEEDS = (0.0, 1.3, 1.3, 3.0)  # m/s, one of which sets an actor's gait in a frame
_LOOSE: tuple[ObjectKind, ...] = (
    "box",
    "box",
    "cone",
    "cone",
    "trolley",
    "trolley",
    "bollard",
    "charger",
    "kerb",
    "wheel_stop",
)
_ACROSS: tuple[ObjectKind, ...] = ("speed_bump", "pipe", "sign", "barrier")  # these lie across a lane
_LANE_AN_OBJECT = 12.0  # m
_BAYS = (40, 110)  # a larger garage takes longer to build and looks no different from inside
_TURNED = 0.25  # share of frames that face any way, as in a manoeuvre, and not along the lane
_HEADLIGHTS = 0.3  # share of frames
_IN_VIEW = {"person": 0.6, "vehicle": 0.35}  # the chance that an actor is put ahead of the camera
_RANGE = {"person": (2.5, 28.0), "vehicle": (6.0, 35.0)}  # m from the camera
_OPEN_AHEAD = 4.0  # m before the camera without a wall
_TRIES = 40
_MOST_TRIES = 20_000
_STREAM = 0x4652  # keeps these draws apart from those of the plan and the parked cars


class DatasetFrame(NamedTuple):
    truth: Truth
    seed: int  # of the sensor's noise
    headlights: bool


class LabelledPicture(NamedTuple):
    scenario: Scenario
    vehicle: Vehicle
    frames: tuple[DatasetFrame, ...]


def sample_frames(seed: int, count: int, plan: str | None = None, varied: bool = True) -> LabelledPicture:
    """A garage and `count` moments in it. Asking for more leaves the earlier ones as they were.

    Any 12 seeds in a row hold every pairing of light level and kind of parking. A given plan keeps its
    own bays and pillars. Unless `varied`, all people are standing adults and no objects are added.
    """
    rng, vehicle = np.random.default_rng([seed, _STREAM]), load_vehicle()
    bays, settings = int(rng.integers(*_BAYS)), garage_settings(seed, rng)
    if plan is None:
        garage = build_garage(random_plan(seed, bays), settings, vehicle)
    else:
        looks = settings.model_dump(include={"light", "line_wear"})
        garage = build_garage(load_any_plan(plan).with_settings(**looks), None, vehicle)
    scenario = build_scenario(garage, ScenarioSettings(occupancy=rng.uniform(0.25, 0.95)), seed, vehicle)
    scenario = scenario.model_copy(update={"actors": any_actors(garage, rng)})
    more = np.random.default_rng([seed, _STREAM, 1])
    if varied:
        kinds = (FIGURES[index] for index in more.choice(range(1, len(FIGURES)), _OTHERS, replace=False))
        others = tuple(
            any_person(f"person-{n}", *kind, garage, more) for n, kind in enumerate(kinds, _ADULTS)
        )
        objects = scenario.objects + FrameSampler(scenario, vehicle, more).objects()
        scenario = scenario.model_copy(update={"actors": scenario.actors + others, "objects": objects})
    sampler, frames = FrameSampler(scenario, vehicle, rng), []
    for _ in range(count):
        frame, people = sampler.frame(), len(scenario.actors)
        travel = np.column_stack([more.uniform(0, 100, people), more.choice(_SPEEDS, people)])
        frames.append(frame._replace(truth=replace(frame.truth, travel=travel)))
    return LabelledPicture(scenario, vehicle, tuple(frames))


def any_person(
    name: str, shape: ActorShape, posture: Posture, garage: Garage, rng: np.random.Generator
) -> Actor:
    """Of about the usual size. Only its looks count: a frame places it."""
    size = np.multiply(
        SIZES[shape, posture], rng.uniform(0.85, 1.2) if shape == "child" else rng.uniform(0.92, 1.06)
    )
    return Actor(
        id=name,
        kind="vehicle" if shape in RIDERS else "pedestrian",
        shape=shape,
        posture=posture,
        track=((0.0, *garage.lanes.nodes[0]),),
        size=size.round(2).tolist(),
        colour=any_colour(rng),
    )


def render_frames(
    sample: LabelledPicture, camera: Camera = ROOF_CAMERA, markers: bool = True
) -> Iterator[tuple[Capture, list[Label]]]:
    """Each frame, with a label for every object that has a pixel in it."""
    renderer = Renderer(sample.scenario, sample.vehicle, markers=markers)
    for frame in sample.frames:
        renderer.headlights = frame.headlights
        capture = renderer.capture(camera, frame.truth, frame.seed)
        yield capture, renderer.labels(camera, frame.truth, capture)


def garage_settings(seed: int, rng: np.random.Generator) -> GarageSettings:
    lights, kinds = get_args(Light), get_args(Parking)
    return GarageSettings(
        light=lights[seed % len(lights)],
        parking=kinds[seed % len(kinds)],
        pillar_size=round(rng.uniform(0.4, 0.9), 2),
        pillar_placement=rng.choice(["front", "front", "middle", "back"]).item(),
        line_wear=round(rng.uniform(0, 0.6), 2),
        ceiling=round(rng.uniform(2.7, 3.6), 2),
    )


def any_actors(garage: Garage, rng: np.random.Generator) -> tuple[Actor, ...]:
    """Only their looks count: each frame places them anew."""
    track = ((0.0, *garage.lanes.nodes[0]),)
    people = []
    for number in range(_ADULTS):
        across, height = round(rng.uniform(0.44, 0.54), 2), round(rng.uniform(1.5, 1.92), 2)
        size, colour = (across, across, height), any_colour(rng)
        people.append(Actor(id=f"person-{number}", kind="pedestrian", track=track, size=size, colour=colour))
    vehicles = [
        Actor(id=f"vehicle-{n}", kind="vehicle", track=track, size=car.size, body=car.body, colour=car.colour)
        for n, car in enumerate(park_cars(garage.bays[:_VEHICLES], 1.0, rng))
    ]
    return (*vehicles, *people)


class FrameSampler:
    """Puts the car, the actors and objects where they touch nothing."""

    def __init__(self, scenario: Scenario, vehicle: Vehicle, rng: np.random.Generator) -> None:
        self._scenario, self._vehicle, self._rng = scenario, vehicle, rng
        garage = scenario.garage
        low = [
            shapely.Polygon(o.prism().outline) for o in scenario.all_objects if o.underside < vehicle.height
        ]
        self._solids = shapely.STRtree([*solids_of(scenario).geometries, *low])
        self._walls = shapely.STRtree([shapely.Polygon(wall) for wall in garage.walls])
        self._bounds = garage.bounds()
        self._lanes = list(garage.lanes.directed().items())
        lengths = np.array([garage.lanes.length(lane) for _, lane in self._lanes])
        self._chances = lengths / lengths.sum()

    def frame(self) -> DatasetFrame:
        pose = self.car_centre()
        taken = [shapely.Polygon(rectangle(pose, self._vehicle.length, self._vehicle.width))]
        places = []
        for actor in self._scenario.actors:
            length, width, _ = actor.dimensions
            places.append(self._first_free(self._actor_poses(actor, pose), length, width, taken))
            taken.append(shapely.Polygon(rectangle(places[-1], length, width)))
        truth = Truth(0.0, pose.ahead(-self._vehicle.centre_offset), 0.0, 0.0, np.array(places))
        return DatasetFrame(truth, int(self._rng.integers(2**31)), self._rng.random() < _HEADLIGHTS)

    def car_centre(self) -> Pose:
        return self._first_free(self._car_poses(), self._vehicle.length, self._vehicle.width, [])

    def objects(self) -> tuple[Object, ...]:
        """Things along the lanes. One that would touch a solid or another is left out."""
        rng, lanes, kinds = self._rng, self._scenario.garage.lanes, _LOOSE + _ACROSS
        found: list[Object] = []
        for number in range(int(sum(map(lanes.length, lanes.edges)) / _LANE_AN_OBJECT)):
            kind = kinds[rng.integers(len(kinds))]
            if kind in _ACROSS:
                centre = self._in_lane(math.pi / 2)
            else:
                turn = rng.uniform(-math.pi, math.pi) if USUAL[kind][0][0] < 1.5 else 0.0
                centre = self._in_lane(0.0).compose(Pose(0.0, rng.choice((-1.2, 2.2)), turn))
            thing = Object(id=f"lane-{kind}-{number}", kind=kind, centre=centre)
            taken = [shapely.Polygon(each.prism().outline) for each in found]
            if self.is_free(shapely.Polygon(thing.prism().outline), taken):
                found.append(thing)
        return tuple(found)

    def is_free(self, outline: BaseGeometry, taken: Sequence[BaseGeometry] = ()) -> bool:
        return not (self._solids.query(outline, "intersects").size or any(map(outline.intersects, taken)))

    def _first_free(
        self, poses: Iterator[Pose], length: float, width: float, taken: list[shapely.Polygon]
    ) -> Pose:
        def free(pose: Pose) -> bool:
            return self.is_free(shapely.Polygon(rectangle(pose, length, width)), taken)

        if found := next(filter(free, islice(poses, _MOST_TRIES)), None):
            return found
        people = len(self._scenario.actors) - _VEHICLES
        problem = f"its lanes have no room for the car, {_VEHICLES} vehicles and {people} people"
        raise InputError(self._scenario.garage.name, problem, "Take a plan with longer lanes")

    def _car_poses(self) -> Iterator[Pose]:
        rng, turned = self._rng, self._rng.random() < _TURNED
        for _ in range(_MOST_TRIES):
            pose = self._in_lane(rng.uniform(-math.pi, math.pi) if turned else rng.normal(0, 0.12))
            if self._in_the_open(pose, pose.ahead(_OPEN_AHEAD)):
                yield pose

    def _actor_poses(self, actor: Actor, car: Pose) -> Iterator[Pose]:
        """Ahead of the car if it is to be and there is room, and otherwise in any lane."""
        rng, (near, far) = self._rng, _RANGE[class_of(actor)]
        person, half_view = class_of(actor) == "person", ROOF_CAMERA.field_of_view / 2
        for _ in range(_TRIES if rng.random() < _IN_VIEW[class_of(actor)] else 0):
            if person:  # anywhere on the floor, so also between cars and behind pillars
                towards = car.compose(Pose(0.0, 0.0, rng.uniform(-half_view, half_view)))
                pose = towards.compose(Pose(rng.uniform(near, far), 0.0, rng.uniform(-math.pi, math.pi)))
                if self._in_the_open(car, pose):
                    yield pose
            else:
                pose = self._in_lane(rng.normal(0, 0.25))
                x, y, _heading = car.relative(pose)
                if near < x < far and abs(math.atan2(y, x)) < half_view:
                    yield pose
        while True:
            yield self._in_lane(rng.uniform(-math.pi, math.pi) if person else rng.normal(0, 0.1))

    def _in_the_open(self, car: Pose, place: Pose) -> bool:
        """Whether a place is indoors, with no wall between it and the car."""
        west, south, east, north = self._bounds
        walled = self._walls.query(shapely.LineString([car[:2], place[:2]]), "intersects").size
        return west < place.x < east and south < place.y < north and not walled

    def _in_lane(self, turn: float) -> Pose:
        """Somewhere in a lane, more often on its right."""
        (start, end), lane = self._lanes[self._rng.choice(len(self._lanes), p=self._chances)]
        graph = self._scenario.garage.lanes
        (x0, y0), (x1, y1) = graph.nodes[start], graph.nodes[end]
        along, aside = self._rng.uniform(0, graph.length(lane)), self._rng.uniform(-0.3, 0.1) * lane.width
        return Pose(x0, y0, math.atan2(y1 - y0, x1 - x0)).compose(Pose(along, aside, turn))
