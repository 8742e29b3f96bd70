"""The lamps' light, measured once by the ray tracer: a browser cannot draw hundreds of lamps live."""

import math

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter, zoom

from garagelab.garage_gen.scene.parts import scene_origin
from garagelab.platform.embedded.camera import Renderer
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats
from garagelab.world.vehicle import Vehicle

_CELL = 0.25  # m, unless the floor would have more than _MOST_CELLS
_MOST_CELLS = 120_000
_MOST_ALONG = 1000  # cells along a side, so that a texture fits any graphics card
_TEXELS = 3  # along a cell's side, for the grain
_PENUMBRA = 0.25  # m; shadows are measured from the middle of each tube, so their edges need softening
_SPREAD = 2.0  # m over which light is averaged for what stands upright
_HALO_DROP = 0.6  # m under the lamps: the light there has the pattern that they throw on the ceiling
_STAINS = 0.1  # as a share of the colour
_WHITE = 90.0  # lux under which a colour is drawn as it is, whatever the garage's light level


class LightMaps:
    """Maps over the garage's bounds, rows from the south, in which 1 shows a colour as it is."""

    def __init__(self, scenario: Scenario, vehicle: Vehicle) -> None:
        garage, origin = scenario.garage, scene_origin(scenario.garage)
        self._size = np.maximum(np.subtract(garage.bounds()[2:], origin), _CELL)
        cell = max(_CELL, math.sqrt(self._size.prod() / _MOST_CELLS), self._size.max() / _MOST_ALONG)
        columns, rows = np.ceil(self._size / cell).astype(int)
        x, y = np.meshgrid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows)
        points = np.stack([x, y], axis=-1) * self._size + origin
        renderer = Renderer(scenario.model_copy(update={"actors": ()}), vehicle)

        def measured(height: float) -> Floats:
            lux = renderer.illuminance(np.dstack([points, np.full_like(x, height)]).reshape(-1, 3))
            return np.asarray(lux.reshape(x.shape) / _WHITE)

        lamps = min((lamp.position[2] for lamp in garage.lamps), default=garage.ceiling)
        high = measured(lamps - _HALO_DROP)
        # The dark inside a thick wall must not creep on to its face.
        walls = shapely.STRtree([shapely.Polygon(wall) for wall in garage.walls])
        high.flat[walls.query(shapely.points(points.reshape(-1, 2)), "intersects")[0]] = np.median(high)
        self.upright: Floats = gaussian_filter(high, _SPREAD / cell)
        self.floor = _stained(gaussian_filter(measured(0.0), _PENUMBRA / cell))
        self.ceiling = _stained(0.8 * self.upright + 0.2 * gaussian_filter(high, 3 * _PENUMBRA / cell))

    def places(self, vertices: Floats) -> Floats:
        """Where points, measured from the scene's origin, lie in a map."""
        return np.asarray(vertices[:, :2] / self._size)


def _stained(light: Floats) -> Floats:
    fine = zoom(light, _TEXELS, order=1, mode="nearest", grid_mode=True)
    white = np.random.default_rng(0).normal(size=fine.shape)
    stains = 0.15 * white + 1.5 * gaussian_filter(white, 1.5) + 5 * gaussian_filter(white, 5)
    return np.asarray(fine * np.exp(_STAINS * stains))
