"""A garage, and the spots in it from which something can come into the way of a car."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import shapely

from garagelab.garage_gen.scenarios.designer.decisions import (
    MANOEUVRES,
    PULLS_OUT,
    ROUNDS_A_CORNER,
    STEPS_OUT,
)
from garagelab.garage_gen.scenarios.hazards.site import COVER_DEPTH, Spot
from garagelab.garage_gen.scenarios.hazards.streets import Straight, Streets
from garagelab.world.garage.building import Garage
from garagelab.world.garage.drive_line import SPACING
from garagelab.world.geometry import Floats, rectangle
from garagelab.world.vehicle import Vehicle

LEAST_RUN_UP = 7.0  # m from the car's nose to a hazard, at the start
PAST_THE_HAZARD = 7.0  # m of lane with no free bay, so that a driver cannot turn in before it
SIDE_ROAD = 8.0  # m, the shortest in which a vehicle can wait
_OUTER_WALL = 0.4  # m past a gate, in which its opening lies
_COVER = 2.0  # m up the road from a spot, within which something hides it


class Layout:
    def __init__(self, garage: Garage, vehicle: Vehicle, winding: bool = False) -> None:
        """Where lanes are `winding`, as a map's are, the car may start round a bend from a hazard."""
        self.winding = winding
        self._approaches: dict[Straight, Floats] = {}
        self.garage, self.vehicle, self.streets = garage, vehicle, Streets(garage)
        self.bays = self.streets.bays
        self.large_enough = np.array([bay.suits(vehicle) for bay in garage.bays], bool)
        self._structure = shapely.STRtree(self.streets.structure)
        self._stations: dict[Straight, Floats] = {}

    @cached_property
    def spots(self) -> dict[str, list[Spot]]:
        """For each manoeuvre, those with cover, a run-up before them and a bay to park in beyond."""
        least = self.vehicle.length + LEAST_RUN_UP
        spots = [
            spot
            for road in self.streets.straights
            if road.length + self.lead_in(road) > least and self.garage.bays
            for side in (-1, 1)
            for spot in (*self._along(road, side), *self._row_ends(road, side))
            if spot.station + self.lead_in(road) >= least
            and (self.stations(road) > spot.station + 2 * PAST_THE_HAZARD).any()
        ]
        # A car between two others cannot leave a parallel bay in one move.
        roomy = {index for index, bay in enumerate(self.garage.bays) if bay.kind != "parallel"}
        found = {
            STEPS_OUT: spots,
            PULLS_OUT: [spot for spot in spots if spot.bay in roomy],
            ROUNDS_A_CORNER: [spot for spot in spots if spot.side_road and spot.side_road.length > SIDE_ROAD],
        }
        return {manoeuvre: found[manoeuvre] for manoeuvre in MANOEUVRES if found[manoeuvre]}

    @cached_property
    def places(self) -> dict[str, Floats]:
        return {manoeuvre: np.array([s.place for s in spots]) for manoeuvre, spots in self.spots.items()}

    @cached_property
    def off_the_lanes(self) -> shapely.Geometry:
        """The floor on which no vehicle may drive."""
        lanes = self.garage.lanes
        lines = shapely.linestrings(
            [(lanes.nodes[lane.start], lanes.nodes[lane.end]) for lane in lanes.edges]
        )
        roads = shapely.buffer(lines, [lane.width / 2 - 0.1 for lane in lanes.edges])
        gates = [shapely.Polygon(gate.polygon).buffer(_OUTER_WALL) for gate in self.garage.gates]
        floor = shapely.box(*self.garage.bounds()).difference(shapely.union_all([*roads, *gates]))
        shapely.prepare(floor)
        return floor

    def approach(self, road: Straight) -> Floats:
        if road not in self._approaches:
            self._approaches[road] = self.streets.approach(road)
        return self._approaches[road]

    def lead_in(self, road: Straight) -> float:
        """Metres of lane before the road's start that may be part of a run-up."""
        return SPACING * (len(self.approach(road)) - 1) if self.winding else 0.0

    def stations(self, road: Straight) -> Floats:
        """Metres of lane from the road's start to each bay, by way of the road; -inf if that is no way."""
        if road not in self._stations:
            streets, along = self.streets, self.streets.bays_along(road)
            stations = road.length + streets.to_bays(road.nodes[-1:], (road.nodes[-2], road.nodes[-1]))
            stations[along] = road.frame.to_local(streets.doorsteps[along].reshape(-1, 2))[:, 0]
            self._stations[road] = np.where(np.isfinite(stations), stations, -np.inf)
        return self._stations[road]

    def _along(self, road: Straight, side: int) -> Iterator[Spot]:
        mouths = {bay: self._mouth(road, side, bay) for bay in self.streets.bays_along(road)}
        row = sorted((*mouth, bay) for bay, mouth in mouths.items() if mouth)
        openings: list[tuple[float, int | None, Straight | None]] = [
            (near, bay, None) for near, _, bay in row
        ]
        for other in self.streets.leading_from(road.nodes[-1]):
            if side * math.sin(other.frame.heading - road.frame.heading) > 0.99:
                openings.append((road.length - other.width / 2, None, other))
        for station, bay, side_road in openings:
            before = next((b for _, far, b in reversed(row) if -0.1 < station - far < _COVER), None)
            middle = road.at(station - _COVER / 2, side * (road.width + COVER_DEPTH) / 2)
            cover = shapely.Polygon(rectangle(middle, _COVER, COVER_DEPTH))
            pillars = (self._structure.query(cover, "intersects") < len(self.garage.pillars)).tolist()
            pillar, wall = any(pillars), not all(pillars)
            if before is not None or pillar or wall:
                yield Spot(road, side, station, before, pillar, wall, bay, side_road)

    def _row_ends(self, road: Straight, side: int) -> Iterator[Spot]:
        """Just past the last car of a row that ends at the road's edge."""
        if not self.winding:
            return
        verge = rectangle(road.at(road.length / 2, side * (road.width + _COVER) / 2), road.length, _COVER)
        for bay in sorted(self.bays.query(shapely.Polygon(verge), "intersects").tolist()):
            middle, length, _ = self.streets.bay_frames[bay]
            x, y, turn = road.frame.relative(middle)
            station = x + length / 2
            if abs(math.cos(turn)) > 0.95 and 0 < station <= road.length:
                beyond = shapely.Point(road.at(station + _COVER, y)[:2])
                if not self.bays.query(beyond, "intersects").size:
                    yield Spot(road, side, station, bay)

    def _mouth(self, road: Straight, side: int, bay: int) -> tuple[float, float] | None:
        """The stations of the bay's two corners nearest to the road, if it lies on this side."""
        x, y = road.frame.to_local(self.garage.bays[bay].polygon).T
        if side * y.mean() <= 0:
            return None
        near, far = np.sort(x[np.argsort(side * y)[:2]]).tolist()
        return near, far
