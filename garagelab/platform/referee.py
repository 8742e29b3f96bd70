"""The one judge of every run, on any backend: contacts, fault, clearance and being parked."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely

from garagelab.platform.contact_kernel import MOVER, TOUCH, WATCH, find_bay, judge
from garagelab.platform.records import Records, poses_of, table
from garagelab.platform.scenery import bay_tables, build_scenery, solid_edges
from garagelab.world.garage.scenario import Scenario, free_bays
from garagelab.world.geometry import Point
from garagelab.world.protocols import Truth
from garagelab.world.vehicle import Vehicle

ContactKind = Literal["wall", "pillar", "parked_car", "pedestrian", "vehicle"]

_MOST_TOUCHES_A_STEP = 32


@dataclass(frozen=True, slots=True)
class Contact:
    t: float  # s, which may lie between two steps
    other: str  # an actor's id, or a name such as "pillar 3" or "car in bay B7"
    kind: ContactKind
    point: Point
    at_fault: bool


class Referee:
    """Show it the truth at t = 0 and after every step."""

    def __init__(self, scenario: Scenario, vehicle: Vehicle) -> None:
        self.contacts: list[Contact] = []  # the first with each body, in order of time
        self.parked_in: str | None = None
        self.at_exit = False  # with the task to leave: the car's middle is in an exit, and it touched nothing
        self.least_clearance = math.inf  # m from the car's footprint to anything, so far
        self._scenario, self._vehicle = scenario, vehicle
        self._edges = solid_edges(scenario)
        self._scenery = build_scenery([self._edges])
        self._free = [bay for bay in free_bays(scenario) if scenario.goal in (None, bay.id)]
        self._bays, self._sides = bay_tables(self._free)
        self._movers = _movers(scenario)
        self._actor_poses = poses_of(self._movers)
        exits = scenario.exits if scenario.task == "leave" else ()
        self._exits = [shapely.Polygon(gate.polygon) for gate in exits]
        self._touches = np.zeros(_MOST_TOUCHES_A_STEP, TOUCH)
        self._watch = table(WATCH, least_clearance=[math.inf], centre_offset=vehicle.centre_offset)[0]
        self._watch["half_length"], self._watch["half_width"] = vehicle.length / 2, vehicle.width / 2
        self._t: float | None = None
        self._met: set[int] = set()

    def observe(self, truth: Truth) -> None:
        watch, movers = self._watch, self._movers
        x, y, heading = truth.pose
        car = (float(truth.t), float(x), float(y), float(heading), float(truth.speed))
        if not math.isfinite(sum(car) + sum(truth.actors.ravel().tolist())):
            raise ValueError(f"the truth at t = {truth.t} holds a number that is not finite")
        if self._t is not None and truth.t <= self._t:
            raise ValueError(f"t = {truth.t} is not after t = {self._t}; make a new Referee for each run")
        self._actor_poses[:] = truth.actors.reshape(len(movers), 3)
        if self._t is None:
            self._begin(truth)
        self._t = truth.t
        judge(watch, car, movers, self._scenery, 0, self._touches)
        if watch["touches"]:
            for touch in np.sort(self._touches[: watch["touches"]], order="t"):
                point = (float(touch["x"]), float(touch["y"]))
                self._note(int(touch["body"]), float(touch["t"]), point, bool(touch["at_fault"]))
        find_bay(watch, movers, self._bays, self._sides)
        bay = int(watch["bay"]) if self._scenario.task == "park" else -1
        self.parked_in = self._free[bay].id if bay >= 0 else None
        self.least_clearance = float(watch["least_clearance"])
        if self._exits:
            middle = truth.pose.ahead(self._vehicle.centre_offset)
            self.at_exit = not self.contacts and bool(shapely.contains_xy(self._exits, *middle[:2]).any())

    def _begin(self, truth: Truth) -> None:
        watch, movers = self._watch, self._movers
        watch["t"], watch["speed"] = truth.t, truth.speed
        watch["x"], watch["y"], watch["heading"] = truth.pose
        movers["last_x"], movers["last_y"] = movers["x"], movers["y"]
        movers["last_heading"] = movers["heading"]
        # A car that starts wholly inside something crosses none of its edges.
        x, y, _ = truth.pose.ahead(self._vehicle.centre_offset)
        for body in _bodies_round(self._edges, x, y):
            watch["touched"], watch["least_clearance"] = True, 0.0
            self._note(body, truth.t, (x, y), at_fault=False)

    def _note(self, body: int, t: float, point: Point, at_fault: bool) -> None:
        if body not in self._met:
            self._met.add(body)
            self.contacts.append(Contact(t, *self._name(body), point, at_fault))

    def _name(self, body: int) -> tuple[str, ContactKind]:
        walls, pillars = len(self._scenario.garage.walls), len(self._scenario.garage.pillars)
        if body < 0:
            actor = self._scenario.actors[-1 - body]
            return actor.id, actor.kind
        if body < walls:
            return f"wall {body}", "wall"
        if body < walls + pillars:
            return f"pillar {body - walls}", "pillar"
        return f"car in bay {self._scenario.parked[body - walls - pillars].bay}", "parked_car"


def _bodies_round(edges: Records, x: float, y: float) -> list[int]:
    """The bodies that hold a point: those whose outline a ray to the east crosses an odd number of times."""
    level = edges[(edges["y"] > y) != (edges["y"] + edges["dy"] > y)]
    crossed = level[level["x"] + (y - level["y"]) * level["dx"] / level["dy"] > x]
    return [int(body) for body in np.flatnonzero(np.bincount(crossed["body"]) % 2)]


def _movers(scenario: Scenario) -> Records:
    movers = np.zeros(len(scenario.actors), MOVER)
    for mover, actor in zip(movers, scenario.actors, strict=True):
        mover["half_length"], mover["half_width"], mover["radius"] = actor.extent
    return movers
