"""The lamps and headlights, and how much light they give before shadows. Illuminance is in lux."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from garagelab.garage_gen.scene.building import TUBE_LENGTH
from garagelab.platform.embedded.camera.light_kernel import (
    BEAM_REACH,
    BLOCK,
    LIGHT,
    NEAREST,
    NODE,
    Lamplight,
    shine,
)
from garagelab.platform.embedded.camera.vectors import Indices, Singles
from garagelab.world.garage.building import Garage
from garagelab.world.garage.lamplight import BOUNCE, ambient_lux
from garagelab.world.garage.scenario import Size
from garagelab.world.geometry import Point, Pose

_CELL = 0.8  # m, unless the garage would have more than _MOST_CELLS
_MOST_CELLS = 100_000
_BOUNCE_SPREAD = 3.0  # m
_BEAM_CANDELA = 6000.0  # of each headlight, at the brightest
_BEAM_PLACE = (0.68, 0.46)  # shares of half a vehicle's width and of its height
_BEAM_SPAN = 0.25  # m across a headlight


class Lighting:
    """A grid over the floor is baked once, with the nearest lamps and the light that has bounced."""

    def __init__(self, garage: Garage, origin: Point) -> None:
        lamps = [
            (*np.subtract(lamp.position, (*origin, 0)), lamp.lumens, 0, 0, *_along(lamp.heading, TUBE_LENGTH))
            for lamp in garage.lamps
        ]
        # The last has no power, and fills the grid's lists where the garage has too few lamps.
        self._lamps = self._lights = np.array([*lamps, (0,) * len(LIGHT.descr)], LIGHT)
        self.switched_on = np.zeros(1, bool)

        _, _, east, north = np.subtract(garage.bounds(), origin * 2).tolist()
        self._cell = max(_CELL, math.sqrt(east * north / _MOST_CELLS))
        self._shape = (int(east / self._cell) + 2, int(north / self._cell) + 2)
        x, y = np.indices(self._shape, dtype=np.float32).reshape(2, -1) * self._cell
        places = np.column_stack([self._lamps["x"], self._lamps["y"]])[:-1]
        distances, nearest = KDTree(places).query(np.column_stack([x, y]), NEAREST + 1)
        self._nodes = nodes = np.zeros(len(x), NODE)
        nodes["lamps"] = np.asarray(nearest)[:, :-1]
        nodes["fading"] = 1 / np.clip(np.asarray(distances)[:, -1], self._cell, 1e4) ** 2
        nodes["floor"] = self.on(np.array([x, y, 0 * x]), np.array([0 * x, 0 * x, 0 * x + 1])).direct
        bounced = BOUNCE * gaussian_filter(nodes["floor"].reshape(self._shape), _BOUNCE_SPREAD / self._cell)
        nodes["bounced"] = bounced.ravel() + ambient_lux(garage)

    def switch_on(self, vehicles: Mapping[int, tuple[Pose, Size]], parts: int) -> None:
        """Light the headlights of these vehicles alone. Each is given by its index among so many parts."""
        self.switched_on = np.zeros(parts + 1, bool)  # the last is for the -1 of a miss
        self.switched_on[list(vehicles)] = True
        beams = []
        for pose, (length, width, height) in vehicles.values():
            ahead, span = _along(pose.heading, 1), _along(pose.heading + math.pi / 2, _BEAM_SPAN)
            for side in (-_BEAM_PLACE[0], _BEAM_PLACE[0]):
                x, y, _ = pose.compose(Pose(length / 2, side * width / 2, 0))
                beams.append((x, y, height * _BEAM_PLACE[1], _BEAM_CANDELA, *ahead, *span))
        self._lights = np.concatenate([self._lamps, np.array(beams, LIGHT)])

    def on(
        self, points: Singles, normals: Singles, rays: Singles | None = None, spreads: Singles | None = None
    ) -> Lamplight:
        """The light on surfaces: with highlights if `rays` and `spreads` are given, else with its sources."""
        count, beams = points.shape[1], self._beams_near(points)
        shape = (NEAREST + len(beams) if rays is None else 0, count)
        direct, halo, highlights, bounced = np.empty((4, count), np.float32)
        out = Lamplight(direct, halo, highlights, bounced, np.empty(shape, np.int32), np.empty(shape, "f4"))
        if rays is None or spreads is None:
            rays, spreads = normals, np.ones(count, np.float32)
        points, normals, rays = (np.ascontiguousarray(values) for values in (points, normals, rays))
        grid, block = (self._nodes, self._shape[1], self._cell), np.zeros(1, BLOCK)
        shine(*grid, self._lights, beams, points, normals, rays, spreads, block, out)
        return out

    def along(self, sources: Indices, share: float) -> Singles:
        """Points a share of the way along lights."""
        lights, shift = self._lights, np.float32(share - 0.5)
        places = [lights["x"] + shift * lights["span_x"], lights["y"] + shift * lights["span_y"], lights["z"]]
        return np.asarray(np.take(places, sources, axis=1))

    def rough_guess(self, points: Singles, normals: Singles) -> Singles:
        """All the light on surfaces, well enough for their reflections in others."""
        i, j = (points[:2] / self._cell + 0.5).astype(np.intp)
        at = np.ravel_multi_index((i, j), self._shape, mode="clip")
        return np.asarray(self._nodes["bounced"][at] + self._nodes["floor"][at] * (0.3 + 0.3 * normals[2]))

    def _beams_near(self, points: Singles) -> Indices:
        """The headlights that reach some of the box round the points."""
        if len(self._lights) == len(self._lamps) or not points.size:
            return np.empty(0, np.int32)
        (west, south), (east, north) = points[:2].min(axis=1).tolist(), points[:2].max(axis=1).tolist()
        first = len(self._lamps)
        near = [
            index
            for index, (x, y, _, _, cos, sin, _, _) in enumerate(self._lights[first:].tolist(), first)
            if max(west - x, x - east, south - y, y - north) < BEAM_REACH
            and max(cos * west, cos * east) + max(sin * south, sin * north) > cos * x + sin * y
        ]
        return np.array(near, np.int32)


def _along(heading: float, length: float) -> Point:
    return length * math.cos(heading), length * math.sin(heading)
