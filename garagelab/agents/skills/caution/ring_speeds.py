"""How fast a car may go where its rig cannot see a small person. This part is likely, and not proved."""

import math

import numpy as np

from garagelab.agents.skills.control.stanley import STEP
from garagelab.agents.skills.perception.estimator import StateEstimator
from garagelab.agents.skills.perception.looks import CHILD, SITTING
from garagelab.agents.skills.perception.occupancy_kernels import CELL, Cells
from garagelab.agents.skills.perception.scan import Sweep, placed
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel
from garagelab.world.sensors.frames import PERIOD
from garagelab.world.vehicle import Vehicle

USUAL = 1.3, 0.9  # m/s with ultrasonics and without, unless the program says otherwise
_HEARD, _HEARD_SITTING = 0.8, 0.15  # m in which to stop for a child who is heard to stand there, and to sit
_ROUND = 0.3  # m from the car at which someone must be in some sensor's view
_WAIT = 3.0  # s for which a car with ultrasonics stands, to let someone come out
_ROWS = 25  # of the way, that are looked along
_BRAKING = 0.35  # share of the car's, by which it comes down to a lower speed

_RING = "A child could be under the LiDAR's beams"
_UNSEEN = "Someone could sit on floor that no sensor has seen"
_MISSING = "Someone small has gone under the LiDAR's beams"


class RingSpeeds:
    def __init__(self, estimator: StateEstimator, vehicle: Vehicle) -> None:
        self._estimator, self._vehicle, self.speeds = estimator, vehicle, USUAL
        length, width = vehicle.length / 2 + _ROUND, vehicle.width / 2 + _ROUND
        steps = (-1.0, -0.5, 0.0, 0.5, 1.0)
        self._round = np.array(
            [(a * length, b * width) for a in steps for b in steps if 1 in (abs(a), abs(b))]
        )
        self._sweeps: tuple[Sweep, ...] = ()
        self._blind = False

    @property
    def blind(self) -> bool:
        """Whether a child could stand by the car under the rays of every sensor that looks that way."""
        scan = self._estimator.scan
        if scan.sweeps is not self._sweeps and scan.sweeps:
            points, self._sweeps = placed(self._round, *scan.view[:3]), scan.sweeps
            lowest = np.min([sweep.lowest_over(points) for sweep in scan.sweeps], axis=0)
            self._blind = bool(((lowest > CHILD) & (lowest < math.inf)).any())
        return self._blind

    def along(self, way: Floats, direction: float) -> tuple[Floats, str]:
        """The highest speed at each of the first rows of a way, and the reason for the first."""
        estimator, car, senses = self._estimator, self._vehicle, self._estimator.senses
        assert senses is not None
        assert senses.ring is not None
        if not self.blind:
            return np.full(len(way), math.inf), ""
        speed = min(self.speeds[0], self._stops_within(_HEARD)) if senses.hears else self.speeds[1]
        feeling = min(speed, self._stops_within(_HEARD_SITTING))
        if missing := senses.ring.missing:
            goes_on = senses.hears and estimator.frame.t - missing[-1].t > _WAIT
            return np.full(len(way), feeling * goes_on), _MISSING
        grid, bumper = estimator.grid, car.front + _ROUND if direction > 0 else -car.rear_overhang - _ROUND
        row = _first_unseen(grid.cells, grid.west, grid.south, way[:_ROWS], bumper, car.width / 2)
        ahead = np.maximum(row - np.arange(len(way)), 0.0) * STEP
        speeds = np.minimum(np.sqrt(feeling**2 + 2 * _BRAKING * car.max_braking * ahead), speed)
        return speeds, _UNSEEN if speeds[0] < speed else _RING

    def _stops_within(self, metres: float) -> float:
        braking, delay = self._vehicle.max_braking, self._vehicle.delay + PERIOD
        return math.sqrt((braking * delay) ** 2 + 2 * braking * metres) - braking * delay


@kernel
def _first_unseen(cells: Cells, west: float, south: float, way: Floats, bumper: float, half: float) -> float:
    """The first row at which a bumper comes to a patch, as large as one who sits, that no low ray crossed."""
    rows, columns = cells.shape
    reach = int(SITTING / 3 / CELL)
    for k in range(len(way)):
        cos, sin = math.cos(way[k, 2]), math.sin(way[k, 2])
        for aside in (-half, -half / 2, 0.0, half / 2, half):
            column = int((way[k, 0] + bumper * cos - aside * sin - west) / CELL)
            row, seen = int((way[k, 1] + bumper * sin + aside * cos - south) / CELL), False
            for i in range(max(row - reach, 0), min(row + reach + 1, rows)):
                for j in range(max(column - reach, 0), min(column + reach + 1, columns)):
                    seen |= cells[i, j] != 0
            if not seen:
                return float(k)
    return math.inf
