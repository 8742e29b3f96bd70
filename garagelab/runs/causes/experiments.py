"""For each cause, a failure's scenario with that one thing put right."""

import math
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from garagelab.agents.drivers import is_program
from garagelab.envs.designer.verdict import TIMEOUT
from garagelab.garage_gen.scenarios.solids import car_boxes, shapes
from garagelab.platform.base import Wrapper
from garagelab.platform.faults import NO_SCANNER, Faults
from garagelab.runs.causes.failed_run import FailedRun
from garagelab.runs.result import Result
from garagelab.runs.runner import Runner
from garagelab.world.garage.actors import Actor
from garagelab.world.garage.bay_entries import marker_of
from garagelab.world.garage.building import Bay, Reserved
from garagelab.world.garage.mechanisms import Cause
from garagelab.world.garage.objects import Object
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats, Polygon, Pose, rectangle
from garagelab.world.protocols import Backend, Truth
from garagelab.world.sensors.frames import Command, SensorFrame
from garagelab.world.vehicle import Vehicle

ROOMIER = 0.5  # m by which whatever stands round a bay is moved away from it
FULL_HEIGHT = 1.9  # m

_WARNING = 6.0  # s before a contact, in which whatever hides the hazard is its cover
_EVERY = 3  # steps
_GRAZE = 0.03  # m of a body, so that what it only stands against does not count as hiding it
_WINDOW = 0.3  # m round the lines of sight, in which a wall is opened
_RAIL = (0.02, 0.45)  # m, the width and height of what marks a cover on the map: too low to hide anybody
_SPECK = (0.02, 0.02, 0.02)  # m
_TALL = 1.5  # m, from which a thing that stands on the floor is in every sensor's reach
_ROUND_A_BAY = 6.0  # m from the way into it
_USUAL = (0.5, 0.7)  # m by which a bay is longer and wider than its car
_PARALLEL = 1.25  # car lengths, of a usual parallel bay
_MID_AISLE = 2.0  # m from its mouth

Thing = TypeVar("Thing")


@dataclass(frozen=True, slots=True)
class Experiment:
    cause: Cause
    scenario: Scenario  # as the referee and the driver's map have it
    sensed: Scenario | None = None  # as the sensors have it, if otherwise
    changed: tuple[Polygon, ...] = ()  # the outlines of what was made transparent or moved, as it stood

    def run(
        self, runner: Runner, seconds: float | None = None, seed: int | None = None
    ) -> tuple[Result, list[Truth]]:
        scenario, truths = self.scenario, list[Truth]()
        if seconds:
            scenario = scenario.model_copy(update={"time_limit": min(seconds, scenario.seconds_allowed)})
        opener = copy(runner)
        if self.cause == "sensor_fault":
            opener.faults = Faults()
        backend = _Sensing(opener.open_backend(), self.sensed) if self.sensed else opener.open_backend()
        return runner.run(scenario, seed, truths=truths, backend=backend), truths


class _Sensing(Wrapper):
    """A backend is all that the sensors know of the world, so this works for any of them."""

    def __init__(self, backend: Backend, sensed: Scenario) -> None:
        super().__init__(backend)
        self._sensed = sensed

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> SensorFrame:
        return self._backend.reset(self._sensed, vehicle, seed)

    def step(self, command: Command) -> SensorFrame:
        return self._backend.step(command)


def ruled_out(runner: Runner) -> dict[Cause, str]:
    """The causes that cannot matter with these run options, each with the reason."""
    spec, rig = runner.spec, runner.perception and runner.perception.rig
    is_ideal = spec.scanner not in ("3d", NO_SCANNER) and spec.perception == "lidar"
    # A driver of the user's may read any sensor that the car carries.
    reads_the_rig = bool(rig) and not (is_ideal and is_program(spec.agent))
    looks = bool(spec.sensors) or bool(rig and rig.cameras and (reads_the_rig or spec.aruco))
    reasons: dict[Cause, str] = {}
    if not looks:
        reasons["light"] = reasons["paint"] = "the driver uses no camera"
    if not (reads_the_rig or spec.sensors):
        reasons["height"] = "the ideal scanner sees at every height"
    if not runner.faults.phrases():
        reasons["sensor_fault"] = "the sensors are healthy"
    return reasons


def experiments(runner: Runner, run: FailedRun) -> Iterator[Experiment]:
    """Those that can matter, in the order in which they are tried."""
    idle = ruled_out(runner)
    if run.scenario.faults:
        idle.pop("sensor_fault", None)
    for cause, make in _EXPERIMENTS.items():
        if cause not in idle and (experiment := make(run, runner)):
            yield experiment


def _healthy(run: FailedRun, runner: Runner) -> Experiment:
    return Experiment("sensor_fault", run.scenario.model_copy(update={"faults": ()}))


def _lit(run: FailedRun, runner: Runner) -> Experiment | None:
    """A garage with no lamps is lit evenly, so this leaves neither shadow nor glare."""
    lit = _in_garage(run.scenario, lamps=(), light="bright")
    return None if lit.garage == run.scenario.garage else Experiment("light", lit)


def _painted(run: FailedRun, runner: Runner) -> Experiment | None:
    return (
        Experiment("paint", _in_garage(run.scenario, line_wear=0.0))
        if run.scenario.garage.line_wear
        else None
    )


def _full_height(run: FailedRun, runner: Runner) -> Experiment | None:
    """To the sensors, what was hit reaches from the floor to over a person's head. Nothing else changes."""
    scenario, hit = run.scenario, run.hit
    if hit is None or (hit.dimensions[2] >= _TALL and not (isinstance(hit, Object) and hit.underside)):
        return None
    base = hit.underside if isinstance(hit, Object) else 0.0
    size = (*hit.dimensions[:2], max(min(FULL_HEIGHT, scenario.garage.ceiling), base + hit.dimensions[2]))
    if isinstance(hit, Actor):
        if hit.figure == "car":
            return None
        actors = _swapped(scenario.actors, hit, hit.model_copy(update={"size": size}))
        return Experiment("height", scenario, scenario.model_copy(update={"actors": actors}))
    # A kerb or a pipe is drawn, and met, as such at any size.
    tall = hit.model_copy(update={"size": size, "base": 0.0, "kind": hit.kind if hit.moves else "box"})
    sensed = _in_garage(scenario, objects=_swapped(scenario.garage.objects, hit, tall))
    return Experiment(
        "height", scenario, sensed.model_copy(update={"objects": _swapped(scenario.objects, hit, tall)})
    )


def _transparent(run: FailedRun, runner: Runner) -> Experiment | None:
    """The cover is gone for the sensors. For the referee and on the map, a low rail follows its outline.

    So the map shows no pillar or wall that the sensors miss, which would lose the car, and the car neither
    drives through the cover nor takes its bay, which is reserved.
    """
    if run.hit is None or run.failure.kind == TIMEOUT:
        return None
    scenario, garage = run.scenario, run.scenario.garage
    sights = _sights(run, run.hit, from_the_middle=runner.perception is None)
    view = shapely.union_all(list(sights.values()))
    standing = [each for each in scenario.all_objects if each is not run.hit and not each.moves]
    objects = [each for each in standing if each.prism().hides_people and view.intersects(run.body(each, 0))]
    cars = _hiding(view, scenario.parked, car_boxes(scenario.parked))
    pillars = _hiding(view, garage.pillars, shapes(garage.pillars))
    walls = _hiding(view, garage.walls, shapes(garage.walls))
    vehicles = [
        actor
        for actor in scenario.actors
        if actor is not run.hit
        and actor.kind == "vehicle"
        and any(sight.intersects(run.body(actor, step)) for step, sight in sights.items())
    ]
    if not (objects or cars or pillars or walls or vehicles):
        return None
    window = view.buffer(_WINDOW, join_style="mitre").simplify(_GRAZE)
    whole = [*car_boxes(cars), *shapes(pillars), *(run.body(each, 0) for each in objects)]
    whole += [run.body(actor, 0) for actor in vehicles if run.body(actor, 0) == run.body(actor, -1)]
    opened = shapely.make_valid(shapes(walls))
    sensed = _in_garage(
        scenario,
        walls=_without(garage.walls, walls) + _outlines(shapely.difference(opened, window)),
        pillars=_without(garage.pillars, pillars),
        objects=_without(garage.objects, objects),
    ).model_copy(
        update={"parked": _without(scenario.parked, cars), "objects": _without(scenario.objects, objects)}
    )
    edges = [*shapely.boundary(whole), *shapely.intersection(shapely.boundary(opened), window)]
    emptied = {car.bay for car in cars} - {scenario.goal}
    told = _in_garage(
        sensed,
        objects=sensed.garage.objects + tuple(_rails(edges)),
        bays=tuple(_reserved(bay, run.vehicle) if bay.id in emptied else bay for bay in garage.bays),
    )
    # An actor keeps its place in the truth, and its track, but shrinks to nothing.
    actors = tuple(a.model_copy(update={"size": _SPECK}) if a in vehicles else a for a in scenario.actors)
    changed = _outlines([*whole, *shapely.intersection(opened, window)])
    return Experiment("occlusion", told, sensed.model_copy(update={"actors": actors}), changed)


def _sights(run: FailedRun, hit: Actor | Object, from_the_middle: bool) -> dict[int, BaseGeometry]:
    """By step, all the lines from the car to what it hit. A rig's sensors may be anywhere on the car."""
    sights = {}
    for step in range(len(run.truths) - 1, -1, -_EVERY):
        if run.truths[step].t >= run.failure.t - _WARNING:
            body, car = run.body(hit, step), run.car(step)
            core = body.buffer(-_GRAZE)
            ends = [car.centroid if from_the_middle else car, body if core.is_empty else core]
            sights[step] = shapely.convex_hull(shapely.geometrycollections(ends))
    return sights


def _hiding(view: shapely.Geometry, things: Iterable[Thing], bodies: Floats) -> list[Thing]:
    return [thing for thing, hides in zip(things, shapely.intersects(bodies, view), strict=True) if hides]


def _rails(lines: Iterable[shapely.Geometry]) -> Iterator[Object]:
    sides = (side for line in shapely.get_parts(list(lines)) for side in pairwise(line.coords))
    for n, ((x0, y0), (x1, y1)) in enumerate(sides):
        if (length := math.hypot(x1 - x0, y1 - y0)) > _GRAZE:
            centre = Pose((x0 + x1) / 2, (y0 + y1) / 2, math.atan2(y1 - y0, x1 - x0))
            yield Object(id=f"the cover, side {n + 1}", kind="box", centre=centre, size=(length, *_RAIL))


def _reserved(bay: Bay, vehicle: Vehicle) -> Bay:
    use: Reserved = "charging" if "disabled" in vehicle.permits else "disabled"
    return bay.model_copy(update={"reserved": use})


def _roomier(run: FailedRun, runner: Runner) -> Experiment | None:
    """What stands round the bay moves straight away from the line between its middle and its aisle.

    If it is marked smaller than a bay usually is for this car, it is marked anew.
    """
    if run.bay is None:
        return None
    scenario, garage = run.scenario, run.scenario.garage
    _, centre, length, width, kind = marker_of(garage, run.bay.id)
    aisle = (0.0, width / 2 + _MID_AISLE) if kind == "parallel" else (-length / 2 - _MID_AISLE, 0.0)
    way_in, changed = shapely.LineString(centre.to_world([(0.0, 0.0), aisle])), list[Polygon]()

    def shift(outline: Polygon | Floats) -> tuple[float, float]:
        body = shapely.Polygon(outline)
        if not 0 < (gap := way_in.distance(body)) < _ROUND_A_BAY:
            return 0.0, 0.0
        changed.extend(_outlines([body]))
        (x0, y0), (x1, y1) = shapely.shortest_line(way_in, body).coords
        return ROOMIER * (x1 - x0) / gap, ROOMIER * (y1 - y0) / gap

    def moved(outlines: Iterable[Polygon]) -> tuple[Polygon, ...]:
        return tuple(tuple(map(tuple, np.add(each, shift(each)).tolist())) for each in outlines)

    def placed(centre: Pose, outline: Floats) -> dict[str, Pose]:
        east, north = shift(outline)
        return {"centre": Pose(centre.x + east, centre.y + north, centre.heading)}

    def cleared(objects: Iterable[Object]) -> tuple[Object, ...]:
        """A wheel stop belongs to its bay, and what moves is a hazard of its own."""
        return tuple(
            each
            if each.moves or each.kind == "wheel_stop"
            else each.model_copy(update=placed(each.centre, each.prism().outline))
            for each in objects
        )

    parked = tuple(car.model_copy(update=placed(car.centre, car.footprint())) for car in scenario.parked)
    car = run.vehicle
    usual = _PARALLEL * car.length if kind == "parallel" else car.length + _USUAL[0], car.width + _USUAL[1]
    lines = _outlines(shapes([rectangle(centre, max(length, usual[0]), max(width, usual[1]))]))[0]
    bays = _swapped(garage.bays, run.bay, run.bay.model_copy(update={"polygon": lines}))
    roomy = _in_garage(
        scenario,
        walls=moved(garage.walls),
        pillars=moved(garage.pillars),
        objects=cleared(garage.objects),
        bays=bays,
    ).model_copy(update={"parked": parked, "objects": cleared(scenario.objects)})
    return Experiment("space", roomy, changed=tuple(changed)) if changed else None


def _in_garage(scenario: Scenario, **changes: object) -> Scenario:
    return scenario.model_copy(update={"garage": scenario.garage.model_copy(update=changes)})


def _without(things: Iterable[Thing], gone: list[Thing]) -> tuple[Thing, ...]:
    return tuple(each for each in things if not any(each is one for one in gone))


def _swapped(things: Iterable[Thing], old: Thing, new: Thing) -> tuple[Thing, ...]:
    return tuple(new if each is old else each for each in things)


def _outlines(bodies: Iterable[shapely.Geometry]) -> tuple[Polygon, ...]:
    parts = (part for part in shapely.get_parts(list(bodies)) if part.area > _GRAZE**2)
    return tuple(tuple((x, y) for x, y in part.exterior.coords[:-1]) for part in parts)


# The smallest change first: a hazard that shows through its cover might also be seen in spite of a fault.
_EXPERIMENTS: dict[Cause, Callable[[FailedRun, Runner], Experiment | None]] = {
    "sensor_fault": _healthy,
    "light": _lit,
    "paint": _painted,
    "height": _full_height,
    "occlusion": _transparent,
    "space": _roomier,
}
