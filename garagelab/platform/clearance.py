"""The referee's clearance again, step by step and to some things alone, from a run's truths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from garagelab.platform.car_parts import build_of
from garagelab.platform.contact_kernel import TOUCH, WATCH, judge
from garagelab.platform.records import places_of, table
from garagelab.platform.referee import ContactKind, body_name, movers_of
from garagelab.platform.scenery import build_scenery, solid_edges
from garagelab.world.garage.expectations import Kind
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Bools, Floats
from garagelab.world.protocols import Truth
from garagelab.world.vehicle import Vehicle

_KINDS: dict[ContactKind, Kind] = {
    "pedestrian": "person",
    "vehicle": "vehicle",
    "parked_car": "parked_car",
    "wall": "structure",
    "pillar": "structure",
    "beam": "structure",
    "object": "object",
}
FAR = 25.0  # m, beyond any limit that can be asked for


class Body(NamedTuple):
    number: int  # the referee's
    name: str
    kind: Kind


class Gauge:
    def __init__(self, scenario: Scenario, vehicle: Vehicle, truths: Sequence[Truth]) -> None:
        self._vehicle, self._truths = vehicle, truths
        self._edges, self._movers = solid_edges(scenario, vehicle), movers_of(scenario, vehicle)
        numbers = [*np.unique(self._edges["body"]).tolist(), *range(-1, -1 - len(self._movers), -1)]
        prisms = scenario.prisms(vehicle.headroom)
        names = (body_name(scenario, prisms, number) for number in numbers)
        self.bodies = [Body(n, name, _KINDS[kind]) for n, (name, kind) in zip(numbers, names, strict=True)]
        self._places = np.tile(places_of(self._movers), (len(truths), 1, 1))
        actors = len(scenario.actors)
        for places, truth in zip(self._places, truths, strict=True):
            places[:actors, :3] = truth.actors.reshape(-1, 3)
            if len(truth.objects):
                places[actors:] = truth.objects

    def gaps(self, bodies: Sequence[Body], first: int = 0, end: int | None = None) -> Floats:
        """For each truth, the least metres to any of the bodies since the one before it, up to `FAR`."""
        numbers, truths = [body.number for body in bodies], self._truths[first:end]
        gaps = np.full(len(truths), FAR)
        if not bodies:
            return gaps
        scenery = build_scenery([self._edges[np.isin(self._edges["body"], numbers)]])
        chosen = np.array([-1 - number for number in numbers if number < 0], int)
        movers, touches = self._movers[chosen], np.zeros(1, TOUCH)
        watch, now = table(WATCH, least_clearance=[FAR], **build_of(self._vehicle))[0], places_of(movers)
        for n, (truth, places) in enumerate(zip(truths, self._places[first:end, chosen], strict=True)):
            now[:] = places
            if n == 0:
                movers["last_x"], movers["last_y"], movers["last_heading"], movers["last_base"] = places.T
            # The kernel looks at what is fixed only if the car moves or no time passes, as at the start.
            if n == 0 or truth.pose == truths[n - 1].pose:
                watch["x"], watch["y"], watch["heading"] = truth.pose
                watch["t"], watch["speed"] = truth.t, truth.speed
            watch["least_clearance"] = FAR
            x, y, heading = map(float, truth.pose)
            judge(watch, (float(truth.t), x, y, heading, float(truth.speed)), movers, scenery, 0, touches)
            gaps[n] = watch["least_clearance"]
        return gaps

    def nearest(self, bodies: Sequence[Body], step: int) -> Body:
        """Of at least one, in the step that ends at that truth."""
        while len(bodies) > 1:
            halves = bodies[: len(bodies) // 2], bodies[len(bodies) // 2 :]
            gaps = [self.gaps(half, max(step - 1, 0), step + 1)[-1] for half in halves]
            bodies = halves[int(np.argmin(gaps))]
        return bodies[0]

    def set_off(self, body: Body) -> Bools:
        """For each truth, whether the body has begun to move. All true for one that never does."""
        places = self._places[:, -1 - body.number] if body.number < 0 else np.zeros((len(self._truths), 1))
        moved = np.logical_or.accumulate((places != places[0]).any(axis=1))
        return np.asarray(moved | ~moved.any())
