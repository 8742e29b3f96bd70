"""The one judge of every run, on any backend: contacts, fault, clearance and being parked."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely

from garagelab.platform.contact_kernel import ALIGNED, MOVER, REST_SECONDS, TOUCH, WATCH, find_bay, judge
from garagelab.platform.records import Records, poses_of, table
from garagelab.platform.scenery import bay_tables, build_scenery, solid_edges
from garagelab.world.files.wording import listed
from garagelab.world.garage.building import Bay
from garagelab.world.garage.scenario import Scenario, free_bays
from garagelab.world.geometry import Point, wrap
from garagelab.world.protocols import Truth
from garagelab.world.vehicle import Vehicle

ContactKind = Literal["wall", "pillar", "parked_car", "pedestrian", "vehicle"]

_MOST_TOUCHES_A_STEP = 32
_BESIDE = 8.0  # m between the middles of the car and a bay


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

    def shortfall(self, truth: Truth) -> str:
        """Why the car is not parked, at the last truth observed. Empty unless it is in or beside a bay."""
        goal, middle = self._scenario.goal, truth.pose.ahead(self._vehicle.centre_offset)
        away = {bay: math.dist(bay.frame()[0][:2], middle[:2]) for bay in self._scenario.garage.bays}
        near = sorted((bay for bay in away if away[bay] <= _BESIDE), key=away.__getitem__)
        within = [bay for bay in near if shapely.contains_xy(shapely.Polygon(bay.polygon), *middle[:2])]
        wanted = [bay for bay in near if bay.id == goal or (goal is None and bay in self._free)]
        if self._scenario.task != "park" or not (within or wanted):
            return ""
        bay = next((bay for bay in wanted if bay in within), (within + wanted)[0])
        where = f"The car is {'in' if within else 'beside'} {bay_name(bay.id)}"
        if goal not in (None, bay.id):
            return f"{where}, but was sent to {bay_name(goal or '')}."
        if holder := self._holder(bay, truth):
            return f"{where}, which is taken by {holder}."
        lacks = self._lacks(bay, truth)
        return f"{where}, but {listed(lacks)}." if lacks else ""

    def _holder(self, bay: Bay, truth: Truth) -> str | None:
        outline, actors = shapely.Polygon(bay.polygon), self._scenario.actors
        for actor, (x, y, _) in zip(actors, truth.actors.reshape(-1, 3), strict=True):
            if actor.kind == "vehicle" and shapely.intersects_xy(outline, x, y):
                return actor.id
        return None if bay in self._free else "a parked car"

    def _lacks(self, bay: Bay, truth: Truth) -> list[str]:
        (centre, length, width), car, lacks = bay.frame(), self._vehicle, []
        off = centre.relative(truth.pose.ahead(car.centre_offset))
        over = shapely.distance(shapely.Polygon(bay.polygon), shapely.points(car.footprint(truth.pose))).max()
        if over > 0:
            ways = {"sideways": abs(off.y), "lengthways": abs(off.x)}
            lacks += [f"{metres:.2f} m off centre {way}" for way, metres in ways.items() if metres >= 0.02]
            lacks.append(f"{max(over, 0.01):.2f} m over the line")
        if not bay.holds(car.length, car.width):
            lacks.append(f"too large for a bay of {length:.2f} m by {width:.2f} m")
        if (askew := abs(wrap(2 * off.heading)) / 2) > ALIGNED:
            degrees = math.ceil(10 * math.degrees(askew) - 1e-6) / 10  # so that it never reads as the limit
            lacks.append(f"{degrees:g}° askew ({math.degrees(ALIGNED):g}° is allowed)")
        if (still := float(self._watch["still_for"])) == 0:
            lacks.append(f"not at rest ({abs(truth.speed):.2f} m/s)")
        elif still < REST_SECONDS - 1e-6:
            lacks.append(f"at rest for only {still:.1f} s of the {REST_SECONDS:g} s needed")
        return lacks

    def suspicion(self, contact: Contact) -> str:
        """What may be wrong with a scenario that starts with this contact."""
        scenario = self._scenario
        names = [f"actors[{n}]" for n, actor in enumerate(scenario.actors) if actor.id == contact.other]
        names += [
            f"parked[{n}]" for n, car in enumerate(scenario.parked) if contact.other == _car_in(car.bay)
        ]
        suspects = ("start", *names) if names else ("start", "garage")
        if doubts := [doubt for doubt in scenario.doubts() if doubt.place.startswith(suspects)]:
            return " ".join(f"In {doubt.place}, {doubt.problem}." for doubt in doubts[:3])
        other = f", and the place and size of {names[0]}" if names else ""
        return f"Check `start`, which is the middle of the rear axle in metres and radians{other}."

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
        return _car_in(self._scenario.parked[body - walls - pillars].bay), "parked_car"


def bay_name(bay: str) -> str:
    """For a sentence. In the aisles of Parking-v0, the given bay's id is "goal"."""
    return "the given bay" if bay == "goal" else f"bay {bay}"


def _car_in(bay: str) -> str:
    return f"car in bay {bay}"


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
