"""Shadows, contact darkening and blurred reflections, found at one pixel in nine and shared with the rest."""

import math
from collections.abc import Callable

import numpy as np

from garagelab.platform.embedded.camera.lighting import Lighting
from garagelab.platform.embedded.camera.probe_kernel import PROBE, VALUES, share
from garagelab.platform.embedded.camera.ray_kernel import Hits
from garagelab.platform.embedded.camera.shading import AmbientLight, sheen
from garagelab.platform.embedded.camera.surroundings import lit_share, open_share
from garagelab.platform.embedded.camera.tracing import Tracer
from garagelab.platform.embedded.camera.vectors import Singles
from garagelab.world.sensors.camera import Camera

_SPACING = 3  # pixels
_TILE = np.array([[0, 7, 3], [6, 5, 2], [4, 1, 8]])  # the turn that each probe of a tile takes
_BLURS = (2.0, 1.25)  # radii in probes; the first covers one whole tile

Trace = Callable[[Singles], tuple[Hits, Singles]]  # from places in the picture to hits and their rays


class Probes:
    """Places in the picture are (column, row), in pixels from its top left corner."""

    def __init__(self, camera: Camera, trace: Trace, tracer: Tracer, lighting: Lighting) -> None:
        self._focal_length = camera.focal_length
        shape = (math.ceil(camera.height / _SPACING), math.ceil(camera.width / _SPACING))
        grid = np.indices(shape, dtype=np.float32)[::-1]
        self._probes = np.empty(shape, PROBE)
        for (row, column), turn in np.ndenumerate(_TILE):
            # Probes that take the same turn send rays much alike, which Embree traces together.
            chosen = self._probes[row::3, column::3]
            hits, rays = trace((grid[:, row::3, column::3].reshape(2, -1) + 0.5) * _SPACING)
            values = [
                lit_share(hits.position, hits.normal, turn, tracer, lighting),
                open_share(hits.position, hits.normal, turn, tracer),
                *sheen(hits, rays, turn, tracer, lighting),
            ]
            found = {"position": hits.position, "normal": hits.normal, "values": np.array(values)}
            for field, array in found.items():
                chosen[field] = array.T.reshape(*chosen.shape, len(array))
            chosen["distance"] = hits.distance.reshape(chosen.shape)
        listed = self._probes.reshape(-1)
        position, normal = listed["position"].T.copy(), listed["normal"].T.copy()
        for radius in _BLURS:
            listed["values"] = self._mean(grid.reshape(2, -1), radius, position, normal, listed["distance"]).T

    def around(self, hits: Hits, places: Singles) -> AmbientLight:
        last = np.array(self._probes.shape[::-1], np.float32)[:, None] - 1
        among = np.minimum(np.maximum(places / _SPACING - 0.5, 0), last)
        values = self._mean(among, 1.0, hits.position, hits.normal, hits.distance)
        return AmbientLight(values[0], values[1], values[2:])

    def _mean(
        self, places: Singles, radius: float, position: Singles, normal: Singles, distance: Singles
    ) -> Singles:
        out, slack = np.empty((VALUES, len(distance)), np.float32), 0.03 + 2 / self._focal_length * distance
        share(self._probes, np.ascontiguousarray(places), radius, position, normal, slack, out)
        return out
