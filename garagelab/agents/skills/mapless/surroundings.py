"""What a manoeuvre has to keep clear of when there is no map."""

import numpy as np
import shapely
from scipy import ndimage

from garagelab.agents.skills.mapless.estimator import MaplessEstimator
from garagelab.agents.skills.navigation.obstacles import berth_round, vehicle_outlines
from garagelab.agents.skills.perception.floor_map import OPEN_FLOOR
from garagelab.agents.skills.perception.occupancy import CELL, OCCUPIED
from garagelab.world.geometry import Floats, edges, rectangle
from garagelab.world.vehicle import Vehicle

_SKIN = 2  # cells in front of a surface that rays stop short of


class MaplessObstacles:
    def __init__(self, vehicle: Vehicle, estimator: MaplessEstimator) -> None:
        self._vehicle, self._estimator = vehicle, estimator

    def around(self, points: Floats, reach: float, entering: int | None = None) -> Floats:
        """Segments (m, 4) for the manoeuvre planner. Floor that has never been seen counts as solid."""
        estimator = self._estimator
        box = (*(points.min(axis=0) - reach), *(points.max(axis=0) + reach))
        car = shapely.Polygon(self._vehicle.footprint(estimator.pose))
        occupied, unseen = estimator.grid.occupied(box), self._edge_of_the_unseen(box)
        known = (
            [car] if entering is None else [car, shapely.Polygon(rectangle(*estimator.bay_frames[entering]))]
        )
        for area in known:
            unseen = unseen[~shapely.contains_xy(area.buffer(0.1), *unseen.T)]
        berth = berth_round(occupied[estimator.label(occupied) == OPEN_FLOOR], car)
        marks = np.vstack([occupied, unseen, berth])
        return np.vstack([edges(vehicle_outlines(estimator, car)), np.hstack([marks, marks])])

    def _edge_of_the_unseen(self, box: tuple[float, float, float, float]) -> Floats:
        floor, origin = self._estimator.floor.window(box)
        cells, _ = self._estimator.grid.window(box)
        skin = ndimage.binary_dilation(cells >= OCCUPIED, np.ones((3, 3), bool), _SKIN)
        # Specks are cells that fell between rays.
        unseen = ndimage.binary_opening(floor == 0, np.ones((2, 2), bool))
        edge = unseen & ~ndimage.binary_erosion(unseen, border_value=1) & ~skin
        return np.asarray((np.argwhere(edge)[:, ::-1] + 0.5) * CELL + origin)
