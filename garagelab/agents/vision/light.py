"""The light on a person anywhere near the car, by the map's lamps."""

import numpy as np

from garagelab.agents.vision.trust_kernel import LIGHT_CELL, SIDES, Light
from garagelab.world.garage.building import Garage
from garagelab.world.garage.lamplight import floor_lux
from garagelab.world.geometry import Floats

_TILE = 12  # cells along a side
_TOWARDS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])


class LightMap:
    """Worked out a tile at a time, as the car comes near."""

    def __init__(self, garage: Garage) -> None:
        self._garage = garage
        self._tiles: dict[tuple[int, int], Floats] = {}
        self._last: Light | None = None

    def round(self, x: float, y: float) -> Light:
        """At least a tile's length each way."""
        side = _TILE * LIGHT_CELL
        column, row = int(x // side) - 1, int(y // side) - 1
        if self._last is None or (self._last.west, self._last.south) != (column * side, row * side):
            rows = [np.hstack([self._tile(column + j, row + i) for j in range(3)]) for i in range(3)]
            self._last = Light(np.vstack(rows), column * side, row * side)
        return self._last

    def _tile(self, column: int, row: int) -> Floats:
        if (column, row) not in self._tiles:
            steps = np.arange(_TILE) + 0.5
            middles = np.stack(np.meshgrid(column * _TILE + steps, row * _TILE + steps), -1) * LIGHT_CELL
            places = middles.reshape(-1, 2).repeat(SIDES, axis=0)
            lux = floor_lux(self._garage, places, places + np.tile(_TOWARDS, (_TILE**2, 1)))
            self._tiles[column, row] = lux.reshape(_TILE, _TILE, SIDES)
        return self._tiles[column, row]
