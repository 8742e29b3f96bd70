"""The bay markers that the car can see."""

import numpy as np
import shapely

from garagelab.world.garage.aruco import marker_offset
from garagelab.world.garage.bay_entries import entry_frames
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats, Pose, rectangle
from garagelab.world.protocols import Truth
from garagelab.world.sensors.frames import BayMarker
from garagelab.world.vehicle import Vehicle

REACH = 12.0  # m from the middle of the car
# Standard deviations of x, y and heading, in m and rad.
_NOISE, _NOISE_PER_METRE = np.array([0.02, 0.02, 0.005]), np.array([0.005, 0.005, 0.001])


class MarkerSensor:
    """A marker is painted just inside the mouth of each bay, or in the middle of a parallel one."""

    name = "markers"

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> None:
        garage, taken = scenario.garage, {car.bay for car in scenario.parked}
        self._markers = [
            BayMarker(bay.id, *frame, bay.kind)
            for bay, frame in zip(garage.bays, entry_frames(garage), strict=True)
            if bay.id not in taken
        ]
        spots = [m.centre.ahead(marker_offset(m.length, m.kind)) for m in self._markers]
        self._spots = np.array(spots).reshape(-1, 3)[:, :2]
        solids = [*garage.walls, *garage.pillars, *(car.footprint() for car in scenario.parked)]
        self._solids = shapely.STRtree([shapely.Polygon(outline) for outline in solids])
        self._extents = [actor.extent for actor in scenario.actors]
        self._eye_offset = vehicle.centre_offset
        self._random = np.random.default_rng([seed, 0x4D41])

    def read(self, truth: Truth) -> tuple[BayMarker, ...]:
        eye = np.array(truth.pose.ahead(self._eye_offset)[:2])
        distances = np.hypot(*(self._spots - eye).T)
        near = np.flatnonzero(distances <= REACH)
        if not len(near):
            return ()
        seen = near[self._in_sight(eye, self._spots[near], truth.actors)]
        errors = self._random.normal(size=(len(seen), 3)) * (
            _NOISE + np.outer(distances[seen], _NOISE_PER_METRE)
        )
        markers = (self._markers[index] for index in seen)
        return tuple(
            marker._replace(centre=truth.pose.relative(marker.centre).compose(Pose(*error)))
            for marker, error in zip(markers, errors.tolist(), strict=True)
        )

    def _in_sight(self, eye: Floats, spots: Floats, actors: Floats) -> list[int]:
        lines = np.asarray(shapely.linestrings(np.stack([np.broadcast_to(eye, spots.shape), spots], axis=1)))
        clear = np.ones(len(spots), bool)
        clear[self._solids.query(lines, predicate="intersects")[0]] = False
        for index in np.flatnonzero(np.hypot(*(actors[:, :2] - eye).T) < 2 * REACH) if clear.any() else ():
            pose, (half_length, half_width, radius) = Pose(*actors[index]), self._extents[index]
            if radius:
                clear &= ~shapely.dwithin(lines, shapely.Point(pose[:2]), radius)
            else:
                clear &= ~shapely.intersects(
                    lines, shapely.Polygon(rectangle(pose, 2 * half_length, 2 * half_width))
                )
        return np.flatnonzero(clear).tolist()
