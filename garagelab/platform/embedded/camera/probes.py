"""Shadows, contact darkening and blurred reflections, found at one pixel in nine and shared with the rest."""

import math
from collections.abc import Callable

import numpy as np

from garagelab.platform.embedded.camera.lighting import Lighting
from garagelab.platform.embedded.camera.ray_kernel import Hits
from garagelab.platform.embedded.camera.shading import AmbientLight, lit_share, open_share, sheen
from garagelab.platform.embedded.camera.tracing import Tracer
from garagelab.platform.embedded.camera.vectors import Records, Singles
from garagelab.world.jit import kernel
from garagelab.world.sensors.camera import Camera

_VALUES = 5  # the lit share, the open share, and the red, green and blue of the sheen
PROBE = np.dtype([("position", "f4", 3), ("normal", "f4", 3), ("distance", "f4"), ("values", "f4", _VALUES)])

_SPACING = 3  # pixels
_TILE = np.array([[0, 7, 3], [6, 5, 2], [4, 1, 8]])  # the turn that each probe of a tile takes
_BLURS = (2.0, 1.25)  # radii in probes; the first covers one whole tile

Trace = Callable[[Singles], tuple[Hits, Singles]]  # from places in the picture to hits and their rays


@kernel
def share(
    probes: Records,
    places: Singles,
    radius: float,
    points: Singles,
    normals: Singles,
    slack: Singles,
    out: Singles,
) -> None:
    """For each point, the mean of the probes in a square round its place (column, row) among them.

    A probe counts by how much of its cell the square covers, and for almost nothing once its surface has
    turned away from the point's or lies `slack` metres off it.
    """
    rows, columns = probes.shape
    for i in range(len(slack)):
        u, v, tolerance = places[0, i], places[1, i], 1 / slack[i]
        x, y, z = points[0, i], points[1, i], points[2, i]
        nx, ny, nz = normals[0, i], normals[1, i], normals[2, i]
        lit = free = red = green = blue = 0.0
        total = 1e-30
        for row in range(max(int(v - radius + 1), 0), min(int(v + radius + 0.999), rows)):
            tall = min(radius - abs(row - v), 1.0)
            for column in range(max(int(u - radius + 1), 0), min(int(u + radius + 0.999), columns)):
                probe = probes[row, column]
                dx, dy, dz = probe.position[0] - x, probe.position[1] - y, probe.position[2] - z
                facing = (probe.normal[0] * nx + probe.normal[1] * ny + probe.normal[2] * nz) * 2.5 - 1.5
                flat = 1 - abs(dx * nx + dy * ny + dz * nz) * tolerance
                alike = (
                    facing * flat if facing > 0 and flat > 0 else 1e-5 / (0.01 + dx * dx + dy * dy + dz * dz)
                )
                weight = alike * tall * min(radius - abs(column - u), 1.0)
                total += weight
                lit += weight * probe.values[0]
                free += weight * probe.values[1]
                red += weight * probe.values[2]
                green += weight * probe.values[3]
                blue += weight * probe.values[4]
        total = 1 / total
        out[0, i], out[1, i] = lit * total, free * total
        out[2, i], out[3, i], out[4, i] = red * total, green * total, blue * total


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
        out, slack = np.empty((_VALUES, len(distance)), np.float32), 0.03 + 2 / self._focal_length * distance
        share(self._probes, np.ascontiguousarray(places), radius, position, normal, slack, out)
        return out
