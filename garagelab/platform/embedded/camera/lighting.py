"""How much light the lamps give, before shadows. Illuminance is in lux."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from garagelab.garage_gen.scene.building import TUBE_LENGTH
from garagelab.platform.embedded.camera.vectors import Indices, Singles, dot
from garagelab.world.garage import Garage, Light
from garagelab.world.geometry import Point

_NEAREST = 10  # lamps that light a point directly; the rest fade out with distance
_CELL = 0.4  # m, unless the garage would have more than _MOST_CELLS
_MOST_CELLS = 200_000
_SIDEWAYS = 0.3  # share of a lamp's light that its diffuser spreads evenly; the rest follows Lambert's law
_SOFTENING = 0.15  # m², so that a surface beside a tube is not lit as if by a point
_BOUNCE = 0.3  # light from all round, as a share of what falls on the floor nearby
_BOUNCE_SPREAD = 3.0  # m
_GLIMMER = 1.5  # lux that reach even the darkest corner
_UNLIT: dict[Light, float] = {
    "bright": 150.0,
    "clear": 90.0,
    "moderate": 55.0,
    "dim": 20.0,
}  # lux, with no lamps


class Shaft(NamedTuple):
    """The light that reaches each of many points from one lamp each."""

    lamp: Indices
    direction: Singles  # towards the lamp
    distance: Singles  # m
    lux: Singles  # on a surface that faces the lamp


class Lighting:
    """The lamps, with a grid over the floor that holds the nearest ones and the light that has bounced."""

    def __init__(self, garage: Garage, origin: Point) -> None:
        _, _, east, north = np.subtract(garage.bounds(), origin * 2).tolist()
        self._cell = max(_CELL, math.sqrt(east * north / _MOST_CELLS))
        self._shape = (int(east / self._cell) + 2, int(north / self._cell) + 2)
        x, y = np.indices(self._shape, dtype=np.float32).reshape(2, -1) * self._cell
        places = np.array([np.subtract(lamp.position, (*origin, 0)) for lamp in garage.lamps]).reshape(-1, 3)
        self._places = places.T.astype(np.float32, "C")
        self._lumens = np.array([lamp.lumens for lamp in garage.lamps], np.float32)
        headings = np.array([lamp.heading for lamp in garage.lamps], np.float32)
        self._tubes = TUBE_LENGTH * np.array([np.cos(headings), np.sin(headings), 0 * headings])

        distances, nearest = KDTree(places[:, :2]).query(np.column_stack([x, y]), _NEAREST + 1)
        self._nearest = np.asarray(nearest).T[: min(_NEAREST, len(places))].astype(np.int32, "C")
        self._fading = (1 / (np.asarray(distances)[:, -1] + self._cell) ** 2).astype(np.float32)
        floor = np.zeros_like(x)
        for shaft in self.shafts(np.array([x, y, 0 * x])):
            floor += shaft.lux * shaft.direction[2].clip(0)
        self._floor = floor
        bounced = _BOUNCE * gaussian_filter(floor.reshape(self._shape), _BOUNCE_SPREAD / self._cell).ravel()
        self._bounced = bounced + np.float32(_GLIMMER if garage.lamps else _UNLIT[garage.light])

    def shafts(self, points: Singles) -> Iterator[Shaft]:
        """The light from the nearest lamp to each point, then from the second nearest, and so on."""
        cells = self._cells(points)
        fading = self._fading[cells]
        for nearest in self._nearest:
            lamp = nearest[cells].astype(np.intp)
            offset = self._places.take(lamp, axis=1) - points
            level = offset[0] ** 2 + offset[1] ** 2
            squared = level + offset[2] ** 2 + 1e-9
            distance = np.sqrt(squared)
            direction = offset / distance
            spread = np.maximum(direction[2], 0) * ((1 - _SIDEWAYS) / math.pi) + _SIDEWAYS / (4 * math.pi)
            fade = np.maximum(1 - np.square(np.square(level * fading)), 0)
            yield Shaft(
                lamp, direction, distance, self._lumens[lamp] * spread * fade / (squared + _SOFTENING)
            )

    def on_tube(self, lamp: Indices, share: Singles) -> Singles:
        """Points a share of the way along lamps' tubes."""
        return np.asarray(self._places.take(lamp, axis=1) + (share - 0.5) * self._tubes.take(lamp, axis=1))

    def bounced(self, points: Singles) -> Singles:
        """The light that comes from all round rather than straight from a lamp."""
        (i, j), columns = self._grid_places(points), self._shape[1]
        u, v = i % 1, j % 1
        first = i.astype(np.intp) * columns + j.astype(np.intp)
        a, b, c, d = (self._bounced[first + step] for step in (0, 1, columns, columns + 1))
        return np.asarray((a + v * (b - a)) * (1 - u) + (c + v * (d - c)) * u)

    def rough_guess(self, points: Singles, normals: Singles) -> Singles:
        """All the light on surfaces, well enough for their reflections in others."""
        cells = self._cells(points)
        return np.asarray(self._bounced[cells] + self._floor[cells] * (0.3 + 0.3 * normals[2]))

    def _grid_places(self, points: Singles) -> Singles:
        last = np.array(self._shape, np.float32)[:, None] - 1.01
        return np.asarray(np.minimum(np.maximum(points[:2] / self._cell, 0), last))

    def _cells(self, points: Singles) -> Indices:
        i, j = (self._grid_places(points) + 0.5).astype(np.intp)
        return np.asarray(i * self._shape[1] + j)


def falling_on(shaft: Shaft, normals: Singles) -> Singles:
    """Lux on surfaces with these normals."""
    return np.asarray(shaft.lux * np.maximum(dot(shaft.direction, normals), 0))
