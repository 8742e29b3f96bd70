"""The one judge of every run, on any backend: contacts, fault, clearance and being parked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely

from garagelab.platform.car_parts import build_of
from garagelab.platform.contact_kernel import ALIGNED, MOVER, REST_SECONDS, TOUCH, WATCH, find_bay, judge
from garagelab.platform.course import Course
from garagelab.platform.records import Records, places_of, table
from garagelab.platform.scenery import IN_VIEW, UNDERFOOT, bay_tables, build_scenery, solid_edges, solid_top
from garagelab.world.files.wording import listed
from garagelab.world.garage.actors import Actor
from garagelab.world.garage.building import Bay
from garagelab.world.garage.objects import Prism
from garagelab.world.garage.scenario import Scenario, bays_open_to, free_bays
from garagelab.world.geometry import Point, rectangle, wrap
from garagelab.world.protocols import Truth
from garagelab.world.vehicle import Vehicle

ContactKind = Literal["wall", "pillar", "parked_car", "pedestrian", "vehicle", "beam", "object"]

_MOST_TOUCHES_A_STEP = 32
_KEPT = 10.0  # s for which people must have been in a given bay for it to count as taken
_BESIDE = 8.0  # m between the middles of the car and a bay


@dataclass(frozen=True, slots=True)
class Contact:
    t: float  # s, which may lie between two steps
    other: str  # an actor's or an object's id, or a name such as "pillar 3" or "car in bay B7"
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
        self._edges = solid_edges(scenario, vehicle)
        self._scenery = build_scenery([self._edges])
        self._free = bays_open_to(scenario, vehicle)
        self._bays, self._sides = bay_tables(self._free)
        # While the given bay is the only one, and another would do if it were taken.
        self._goal: shapely.Polygon | None = None
        self._goal_held = 0.0  # s
        if scenario.any_bay_if_taken:
            bay = next(bay for bay in scenario.garage.bays if bay.id == scenario.goal)
            self._goal = shapely.Polygon(bay.polygon)
        self._movers = movers_of(scenario, vehicle)
        places, actors = places_of(self._movers), len(scenario.actors)
        self._actor_poses, self._object_places = places[:actors, :3], places[actors:]
        self._course = Course(scenario, vehicle)
        exits = scenario.exits if scenario.task == "leave" else ()
        self._exits = [shapely.Polygon(gate.polygon) for gate in exits]
        self._touches = np.zeros(_MOST_TOUCHES_A_STEP, TOUCH)
        self._watch = table(WATCH, least_clearance=[math.inf], **build_of(vehicle))[0]
        self._watch["bay_overhang"] = vehicle.bay_overhang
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
        self._actor_poses[:] = truth.actors.reshape(self._actor_poses.shape)
        if len(truth.objects):
            if not np.isfinite(truth.objects).all():
                raise ValueError(f"the truth at t = {truth.t} holds a number that is not finite")
            self._object_places[:] = truth.objects
        self._course.note(truth)
        if self._t is None:
            self._begin(truth)
        if self._goal is not None:
            self._watch_goal(self._goal, truth)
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

    @property
    def goal_taken(self) -> bool:
        return self._scenario.goal_taken

    def not_staged(self) -> tuple[str, ...]:
        """The ids of whoever has been kept from their track so far, or whose cue has not come."""
        return self._course.not_staged()

    def uncued(self) -> tuple[str, ...]:
        return self._course.uncued()

    def wrong_way(self) -> float:
        """Metres driven against one-way lanes so far."""
        return self._course.wrong_way()

    def shortfall(self, truth: Truth) -> str:
        """Why the car is not parked, at the last truth observed. Empty unless it is in or beside a bay."""
        goal, middle = self._scenario.goal, truth.pose.ahead(self._vehicle.centre_offset)
        goal = None if self._scenario.any_bay_if_taken and self._goal is None else goal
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
        if goal is None and not bay.admits(self._vehicle):
            return f"{where}, which is reserved ({bay.reserved})."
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
        within = rectangle(truth.pose.ahead(car.centre_offset), car.length - 2 * car.bay_overhang, car.width)
        over = shapely.distance(shapely.Polygon(bay.polygon), shapely.points(within)).max()
        if over > 0:
            ways = {"sideways": abs(off.y), "lengthways": abs(off.x)}
            lacks += [f"{metres:.2f} m off centre {way}" for way, metres in ways.items() if metres >= 0.02]
            lacks.append(f"{max(over, 0.01):.2f} m over the line")
        if not bay.fits(car):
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
        names += [f"objects[{n}]" for n, each in enumerate(scenario.objects) if each.id == contact.other]
        names += [
            f"parked[{n}]" for n, car in enumerate(scenario.parked) if contact.other == _car_in(car.bay)
        ]
        suspects = ("start", *names) if names else ("start", "garage")
        if doubts := [doubt for doubt in scenario.doubts() if doubt.place.startswith(suspects)]:
            return " ".join(f"In {doubt.place}, {doubt.problem}." for doubt in doubts[:3])
        other = f", and the place and size of {names[0]}" if names else ""
        return f"Check `start`, which is the middle of the rear axle in metres and radians{other}."

    def _watch_goal(self, goal: shapely.Polygon, truth: Truth) -> None:
        """Open the other bays once a vehicle or an object is in the given one, or people have kept it."""
        scenario, car = self._scenario, self._vehicle
        places = scenario.object_places(truth.objects)
        things = zip(scenario.all_objects, np.ravel(shapely.contains_xy(goal, *places[:, :2].T)), strict=True)
        prisms = [thing.prism() for thing, inside in things if inside]
        inside = np.ravel(shapely.contains_xy(goal, *truth.actors.reshape(-1, 3)[:, :2].T))
        kinds = {actor.kind for actor, there in zip(scenario.actors, inside, strict=True) if there}
        self._goal_held += bool(kinds) * (truth.t - (self._t or 0.0))
        cluttered = any(car.meets(prism.kind, prism.base, prism.top) == "body" for prism in prisms)
        if scenario.goal_taken or cluttered or "vehicle" in kinds or self._goal_held > _KEPT:
            self._goal = None
            self._free = [bay for bay in free_bays(scenario) if bay.admits(car) or bay.id == scenario.goal]
            self._bays, self._sides = bay_tables(self._free)

    def _begin(self, truth: Truth) -> None:
        watch, movers = self._watch, self._movers
        watch["t"], watch["speed"] = truth.t, truth.speed
        watch["x"], watch["y"], watch["heading"] = truth.pose
        movers["last_x"], movers["last_y"] = movers["x"], movers["y"]
        movers["last_heading"], movers["last_base"] = movers["heading"], movers["base"]
        # A body or a tyre that starts wholly inside something crosses none of its edges.
        traits, car = self._edges["traits"], self._vehicle
        x, y, _ = truth.pose.ahead(car.centre_offset)
        inner = [(x, y, self._edges[traits & IN_VIEW & ~UNDERFOOT > 0])]
        if len(low := self._edges[traits & UNDERFOOT > 0]):
            inner += [(x, y, low) for x, y in car.tyres(truth.pose, 0.0).mean(axis=1).tolist()]
        for x, y, edges in inner:
            for body in _bodies_round(edges, x, y):
                watch["touched"], watch["least_clearance"] = True, 0.0
                self._note(body, truth.t, (x, y), at_fault=False)

    def _note(self, body: int, t: float, point: Point, at_fault: bool) -> None:
        if body not in self._met:
            self._met.add(body)
            name = body_name(self._scenario, self._scenario.prisms(self._vehicle.headroom), body)
            self.contacts.append(Contact(t, *name, point, at_fault))


def body_name(scenario: Scenario, prisms: Sequence[Prism], body: int) -> tuple[str, ContactKind]:
    """Of a body as the kernels number them. `prisms` are the scenario's, under the car's roof."""
    walls, pillars = len(scenario.garage.walls), len(scenario.garage.pillars)
    if body < 0:
        mover = (scenario.actors + scenario.moving_objects)[-1 - body]
        return mover.id, mover.kind if isinstance(mover, Actor) else "object"
    if body < walls:
        return f"wall {body}", "wall"
    if body < walls + pillars:
        return f"pillar {body - walls}", "pillar"
    if body < walls + pillars + len(parked := scenario.parked):
        return _car_in(parked[body - walls - pillars].bay), "parked_car"
    prism = prisms[body - walls - pillars - len(parked)]
    return prism.name, "beam" if prism.kind == "beam" else "object"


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


def movers_of(scenario: Scenario, vehicle: Vehicle) -> Records:
    """The actors, then the moving objects."""
    actors, objects = scenario.actors, scenario.moving_objects
    movers = np.zeros(len(actors) + len(objects), MOVER)
    for mover, actor in zip(movers, actors, strict=False):
        mover["half_length"], mover["half_width"], mover["radius"] = actor.extent
        mover["height"], mover["takes_bay"] = solid_top(actor.dimensions[2], vehicle), actor.kind == "vehicle"
    for mover, thing in zip(movers[len(actors) :], objects, strict=True):
        length, width, mover["height"] = thing.dimensions
        mover["half_length"], mover["half_width"] = length / 2, width / 2
        mover["x"], mover["y"], mover["heading"], mover["base"] = thing.place
    return movers
