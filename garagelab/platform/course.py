"""What the referee reads from a run's whole course: who missed their part, and driving the wrong way.

It rests on the truth alone, so it holds on any backend.
"""

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.solids import courses_of
from garagelab.world.garage.actors import Actor, Cue
from garagelab.world.garage.objects import Object
from garagelab.world.garage.one_way import metres_against
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Bools, Floats, Pose, rectangle
from garagelab.world.protocols import Truth
from garagelab.world.sensors.frames import PERIOD
from garagelab.world.vehicle import Vehicle

_OFF_TRACK = 0.1  # m
# m that an actor must have come, and its gap to the car, for the car to have stopped for it.
_COME, _MET = 0.5, 2.0
_STANDING, _LATELY = 0.05, 10  # m/s, and the steps in which it may have been what the actor gave way to


class Course:
    def __init__(self, scenario: Scenario, vehicle: Vehicle) -> None:
        self._scenario, self._vehicle = scenario, vehicle
        self._timed = [n for n, actor in enumerate(scenario.actors) if _has_a_part(actor)]
        self._starts = np.array([each.place for each in scenario.moving_objects]).reshape(-1, 4)
        self._car: list[tuple[float, float, float, float, float]] = []
        self._actors: list[Floats] = []
        self._objects: list[Floats] = []

    def note(self, truth: Truth) -> None:
        self._car.append((truth.t, *truth.pose, truth.speed))
        if self._timed:
            self._actors.append(truth.actors.reshape(-1, 3).take(self._timed, axis=0))
        if len(self._starts):
            self._objects.append(truth.objects.copy() if len(truth.objects) else self._starts)

    def not_staged(self) -> tuple[str, ...]:
        if not (self._car and (self._actors or self._objects)):
            return ()
        scenario, car, courses = self._scenario, np.array(self._car), courses_of(self._scenario)
        actors, objects = np.array(self._actors), np.array(self._objects)
        parts: list[tuple[Actor | Object, Floats, Floats]] = [
            (actor, np.array(actor.track), actors[:, n])
            for n, actor in enumerate(scenario.actors[index] for index in self._timed)
        ]
        parts += [(each, courses[each.id], objects[:, n]) for n, each in enumerate(scenario.moving_objects)]
        return tuple(who.id for who, track, went in parts if not self._played(car, who, track, went))

    def uncued(self) -> tuple[str, ...]:
        """Those of `not_staged` whose cue has not come."""
        scenario = self._scenario
        cues = {each.id: each.cue for each in scenario.actors} | {
            o.id: o.cue for o in scenario.moving_objects
        }
        car = np.array(self._car).reshape(-1, 5) if any(cues.values()) else np.empty((0, 5))
        return tuple(name for name, cue in cues.items() if cue and not self._near(cue, car).any())

    def _played(self, car: Floats, who: Actor | Object, track: Floats, went: Floats) -> bool:
        t, starts, cue, kept = car[:, 0], [0.0], who.cue, 0
        if cue:
            if not (near := self._near(cue, car)).any():
                return False
            # An engine cues its actors from where it expects the car, which may be a step out.
            starts = [t[near.argmax()] + shift * PERIOD for shift in (0, 1, -1)]
        for start in starts:
            clock = np.maximum(t - start, 0.0)
            x, y = (np.interp(clock, track[:, 0], track[:, axis]) for axis in (1, 2))
            if not (off := np.hypot(went[:, 0] - x, went[:, 1] - y) > _OFF_TRACK).any():
                return True
            kept = max(kept, int(off.argmax()))
        return isinstance(who, Actor) and self._stopped_for(who, car[: kept + 1], went[: kept + 1])

    def _stopped_for(self, actor: Actor, car: Floats, went: Floats) -> bool:
        """Whether it kept to its track up to a car that came to rest meanwhile. Then it played its part."""
        come = np.hypot(*(went[:, :2] - went[0, :2]).T)
        moving = np.abs(car[:, 4]) > _STANDING
        if (
            come.max() < _COME
            or moving[-_LATELY:].all()
            or not moving[max((come > 0).argmax() - 1, 0) :].any()
        ):
            return False
        body = shapely.Polygon(rectangle(Pose(*went[-1]), *actor.dimensions[:2]))
        return bool(body.dwithin(shapely.Polygon(self._vehicle.footprint(Pose(*car[-1, 1:4]))), _MET))

    def _near(self, cue: Cue, car: Floats) -> Bools:
        """At each step, whether the middle of the nose or the tail is near enough to start the clock."""
        (first, last), speed = (complex(*end) for end in cue.line), np.abs(car[:, 4:])
        bumpers = np.exp(1j * car[:, 3:4]) * (self._vehicle.front, -self._vehicle.rear_overhang)
        off, line = car[:, 1:2] + 1j * car[:, 2:3] + bumpers - first, last - first
        share = np.clip((off * line.conjugate()).real / (abs(line) ** 2 or 1.0), 0.0, 1.0)
        near = np.maximum(cue.metres, np.interp(share, (0, 1), cue.seconds) * speed) + speed * PERIOD / 2
        return np.asarray((np.abs(off - share * line) <= near).any(axis=1))

    def wrong_way(self) -> float:
        poses = np.array(self._car).reshape(-1, 5)[:, 1:4]
        return metres_against(self._scenario.garage.lanes, poses, self._vehicle)


def _has_a_part(actor: Actor) -> bool:
    return not (actor.waypoints or actor.route) and bool(actor.cue or len(actor.track) > 1)
