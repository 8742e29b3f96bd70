"""What the truth of a failed run shows: who could be seen when, and from when the car had warning."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from garagelab.envs.designer.verdict import Failure
from garagelab.garage_gen.scenarios.solids import solids_of
from garagelab.world.garage.actors import Actor
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats, Point, Pose, rectangle
from garagelab.world.protocols import Truth
from garagelab.world.sensors.frames import PERIOD, Lidar
from garagelab.world.vehicle import Vehicle

MOVING = 0.1  # m/s
_NOUNS = {
    "adult": "a person",
    "wheelchair": "a wheelchair user",
    "pram": "a person with a pram",
    "scooter": "a scooter rider",
    "suv": "an SUV",
    "pickup": "a pick-up",
}
_REACH = Lidar().reach
_BLINK = 3  # steps out of sight, or at rest, that do not count as a break
_STUCK_WITHIN = 2.0  # m
_INSET = 0.96  # of an outline, so that a line of sight does not graze what the body stands against


@dataclass(frozen=True, slots=True)
class Visibility:
    share: float  # of the points round its outline that are in view
    cover: str | None  # what hides most of the rest; None if nothing does, or if it is out of reach


class Encounter:
    """In view means that a level line leads to it from the middle of the car, as a planar LiDAR's ray."""

    def __init__(
        self, scenario: Scenario, vehicle: Vehicle, truths: Sequence[Truth], failure: Failure
    ) -> None:
        self.scenario, self.vehicle, self.truths, self.failure = scenario, vehicle, truths, failure
        self.last = max(n for n, truth in enumerate(truths) if n == 0 or truth.t <= failure.t + 1e-6)
        self.centres = np.array([truth.pose.ahead(vehicle.centre_offset)[:2] for truth in truths])
        ids = (
            [actor.id for actor in scenario.actors]
            if failure.kind in ("pedestrian", "vehicle", "expectation")
            else []
        )
        self.culprit = ids.index(failure.other) if failure.other in ids else None
        garage = scenario.garage
        self._tree = solids_of(scenario)
        self._names = ["a wall"] * len(garage.walls) + ["a pillar"] * len(garage.pillars)
        self._names += [f"a parked {_noun(car.body).partition(' ')[2]}" for car in scenario.parked]
        self._names += [_noun(prism.kind) for prism in scenario.prisms(under=0.0) if prism.bars_people]

    def sighting(self, index: int, step: int) -> Visibility:
        """Of an actor."""
        eye, poses = self.centres[step], self.truths[step].actors
        if math.dist(eye, poses[index, :2]) > _REACH:
            return Visibility(0.0, None)
        points = _round(self.scenario.actors[index], Pose(*poses[index]))
        lines = shapely.linestrings([[eye, point] for point in points])
        blocked, by = self._tree.query(lines, "intersects").tolist()
        covers = [self._names[n] for n in by]
        for other, actor in enumerate(self.scenario.actors):
            if other != index and actor.kind == "vehicle":
                behind = np.flatnonzero(shapely.intersects(lines, self.body(other, step))).tolist()
                blocked, covers = blocked + behind, covers + [noun_of(actor)] * len(behind)
        return Visibility(1 - len(set(blocked)) / len(points), max(covers, key=covers.count, default=None))

    def in_view_since(self, index: int) -> int:
        """The step at which the last spell in view began; after the last step if it never did."""
        since = self.last + 1
        for step in range(self.last, -1, -1):
            if self.sighting(index, step).share:
                since = step
            elif since - step > _BLINK:
                break
        return since

    def speeds(self, index: int) -> Floats:
        """An actor's, from each step to the next."""
        places = np.array([truth.actors[index, :2] for truth in self.truths])
        return np.append(np.hypot(*np.diff(places, axis=0).T) / PERIOD, 0.0)

    def moving_since(self, index: int) -> int | None:
        """The step at which the actor last set off, or None if it never moved."""
        steps = np.flatnonzero(self.speeds(index)[: self.last + 1] > MOVING)
        return int(steps[np.diff(steps, prepend=-math.inf) > _BLINK + 1][-1]) if len(steps) else None

    def warning(self, index: int) -> int:
        """The step from which the actor was both in view and on its way."""
        return min(max(self.in_view_since(index), self.moving_since(index) or 0), self.last)

    def stuck_since(self) -> int:
        """The step from which the car stayed about where it ended."""
        away = np.flatnonzero(np.hypot(*(self.centres - self.centres[-1]).T) > _STUCK_WITHIN)
        return int(away[-1]) + 1 if len(away) else 0

    def body(self, index: int, step: int) -> shapely.Polygon:
        actor, pose = self.scenario.actors[index], Pose(*self.truths[step].actors[index])
        if actor.is_round:
            return shapely.Point(pose[:2]).buffer(actor.dimensions[0] / 2)
        return shapely.Polygon(rectangle(pose, *actor.dimensions[:2]))

    def gap(self, index: int, step: int) -> float:
        """Metres from the car to an actor."""
        car = shapely.Polygon(self.vehicle.footprint(self.truths[step].pose))
        return float(car.distance(self.body(index, step)))

    def driven(self, step: int) -> float:
        """Metres, from a step to the failure."""
        places = np.array([truth.pose[:2] for truth in self.truths[step : self.last + 1]])
        truth = self.truths[self.last]
        return float(
            np.hypot(*np.diff(places, axis=0).T).sum() + abs(truth.speed) * (self.failure.t - truth.t)
        )

    def places(self, step: int, steps: range) -> Floats:
        """The car's way in these steps and, if an actor was hit, where that was at `step` and at the end."""
        if self.culprit is None:
            return self.centres[steps]
        return np.vstack([self.centres[steps], self.place_of(self.culprit, step), self.failure.place])

    def place_of(self, index: int, step: int) -> Point:
        x, y, _ = self.truths[step].actors[index].tolist()
        return x, y


def noun_of(actor: Actor) -> str:
    return _noun(actor.body if actor.figure == "car" else actor.figure)


def _noun(kind: str) -> str:
    return _NOUNS.get(kind, f"a {kind.replace('_', ' ')}")


def _round(actor: Actor, pose: Pose) -> Floats:
    """Eight points of its outline."""
    length, width, _ = actor.dimensions
    turns = np.exp(1j * np.arange(8) * math.tau / 8)
    points = np.column_stack([turns.real, turns.imag])
    unit = points if actor.is_round else np.rint(points)
    return pose.to_world(unit * (length, width) * _INSET / 2)
