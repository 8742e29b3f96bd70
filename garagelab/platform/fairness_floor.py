"""What stands still in a scenario, as the fairness clauses see it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely

from garagelab.platform.fairness_film import Shapes, outlines
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats, Pose
from garagelab.world.vehicle import Vehicle

_ROUND_A_BAY = 1.2  # m, which covers the floor between an angled bay and its lane
_ROUND_A_GATE = 0.5  # m, which covers the opening in the outer wall
_SLACK = 0.005  # m, so that a car that touches nothing is on open floor


class StaticScene:
    def __init__(self, scenario: Scenario, vehicle: Vehicle) -> None:
        self._scenario, self._vehicle, garage = scenario, vehicle, scenario.garage
        taken = {car.bay for car in scenario.parked}
        solids = [*garage.walls, *garage.pillars, *(car.footprint() for car in scenario.parked)]
        self.solids = shapely.STRtree([shapely.Polygon(solid) for solid in solids])
        self._free = [bay for bay in garage.bays if bay.id not in taken]
        self.free_bays = shapely.STRtree([shapely.Polygon(bay.polygon) for bay in self._free])
        self.inside = shapely.box(*garage.bounds())

    def cars(self, poses: Floats) -> Shapes:
        return outlines(poses, self._vehicle.front, self._vehicle.rear_overhang, self._vehicle.width / 2)

    @cached_property
    def roads(self) -> shapely.STRtree:
        """Where a vehicle's centre may be, within the garage."""
        garage = self._scenario.garage
        lanes = [
            shapely.LineString([garage.lanes.nodes[lane.start], garage.lanes.nodes[lane.end]]).buffer(
                lane.width / 2, cap_style="square"
            )
            for lane in garage.lanes.edges
        ]
        gates = [shapely.Polygon(gate.polygon).buffer(_ROUND_A_GATE) for gate in garage.gates]
        bays = shapely.buffer(self.free_bays.geometries, _ROUND_A_BAY, join_style="mitre")
        return shapely.STRtree([*(lanes or [self.inside]), *gates, *bays])

    def open_from(self, car: Floats, bodies: Sequence[tuple[shapely.Geometry, float]]) -> bool:
        """Whether a way as wide as the car leads to a goal, round bodies that are cores with a radius."""
        floor, middle = self._open_floor, Pose(*car).ahead(self._vehicle.centre_offset)
        for core, radius in bodies:
            floor = shapely.difference(floor, shapely.buffer(core, radius + self._vehicle.width / 2 - _SLACK))
        here = [piece for piece in shapely.get_parts(floor) if shapely.contains_xy(piece, *middle[:2])]
        return bool(here) and bool(shapely.intersects(here[0], self._goals).any())

    @cached_property
    def _open_floor(self) -> shapely.Geometry:
        """Where the car's middle can be."""
        grown = shapely.buffer(self.solids.geometries, self._vehicle.width / 2 - _SLACK, quad_segs=2)
        start = shapely.Point(self._scenario.start[:2]).buffer(self._vehicle.length)
        bounds = self.inside if self.inside.contains(start.centroid) else self.inside.union(start).envelope
        return bounds.difference(shapely.union_all(grown))

    @cached_property
    def _goals(self) -> Shapes:
        """The exits, or the middles of the free bays that hold the car; with a given bay, of that alone."""
        if self._scenario.task == "leave":
            return np.array([shapely.Polygon(gate.polygon) for gate in self._scenario.exits])
        middles = [bay.frame()[0] for bay in self._free]
        cars = self.cars(np.array([m.ahead(-self._vehicle.centre_offset) for m in middles]).reshape(-1, 3))
        fits = shapely.contains(self.free_bays.geometries, cars)
        fits[self.solids.query(cars, "intersects")[0]] = False
        fits &= np.array([self._scenario.goal in (None, bay.id) for bay in self._free], bool)
        return np.asarray(shapely.centroid(cars[fits]))
