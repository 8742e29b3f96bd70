"""Where a person or a vehicle could be, remembering what has been seen to be empty."""

import math

import numpy as np

from garagelab.agents.skills.caution import hiding_kernels as kernels
from garagelab.agents.skills.caution.hiding_kernels import UNITS, Window
from garagelab.agents.skills.perception.scan import Scan
from garagelab.world.geometry import Bools, Floats, Point

_NOISE = 0.05  # m, of a range and the pose together


class Hiding:
    """A grid round the car, for discs of one size and top speed.

    A disc in plain view and one that might be behind a pillar are alike here: no ray passed through either.
    """

    def __init__(self, radius: float, top_speed: float, cell: float, cells: int) -> None:
        self.top_speed = top_speed
        # A disc whose middle is anywhere in a cell covers this much round the cell's own middle.
        self._certain = radius - cell / math.sqrt(2) - _NOISE
        self.window = Window(np.zeros((cells, cells), np.int16), 0.0, 0.0, cell, 1)
        self._spare = np.zeros_like(self.window.distance)
        self._queue = np.empty((2, kernels.QUEUED * cells * cells), np.int32)
        self._t = 0.0

    def observe(self, scan: Scan, middle: Point, seconds: float, slack: float) -> None:
        """Move the window, let everyone advance since the last scan, and rule out what this one shows.

        Distances are wanted as far as anyone gets in `seconds`, and `slack` metres more.
        """
        before = self.window
        west, south = ((round(value / before.cell) - len(self._spare) // 2) * before.cell for value in middle)
        far = math.ceil((self.top_speed * seconds + slack) / before.cell * UNITS) + 1
        self.window, self._spare = Window(self._spare, west, south, before.cell, far), before.distance
        kernels.carry_over(self.window, before, self.top_speed * (scan.t - self._t))
        kernels.rule_out_seen(self.window, scan.view, self._certain)
        self._t = scan.t

    def measure(self, structure: Floats, points: Floats, solid: Bools) -> None:
        """Work out every cell's distance, round the map's sides (n, 4) and the scan's solid points."""
        kernels.draw_structure(self.window, structure, self._certain + _NOISE / 2)
        kernels.draw_surfaces(self.window, points, solid)
        kernels.spread(self.window, *self._queue)
