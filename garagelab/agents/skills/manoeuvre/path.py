"""A planned path, as closely spaced poses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from garagelab.agents.skills.manoeuvre.legs import Leg, advance
from garagelab.world.geometry import Floats, Ints, Pose

_SPACING = 0.0999  # m: still within 0.1 m when the poses are rounded


@dataclass(frozen=True, slots=True, eq=False)
class Path:
    """`direction` and `curvature` are those of the step that leaves each pose; the last ones repeat."""

    poses: Floats  # (n, 3) x, y and heading of the rear axle; headings run on from the start's, unwrapped
    direction: Ints  # (n,) 1 forward, -1 in reverse
    curvature: Floats  # (n,) 1/m, tan(steer) / wheelbase
    cost: float  # m of forward driving, as the planner's settings weigh it

    @property
    def length(self) -> float:
        """Metres driven, forward and in reverse."""
        step = np.diff(self.poses, axis=0)
        return float(np.sum(np.hypot(step[:, 0], step[:, 1]) / np.sinc(step[:, 2] / math.tau)))

    @property
    def gear_changes(self) -> int:
        return int(np.count_nonzero(np.diff(self.direction)))


def sample(start: Pose, legs: Sequence[Leg], cost: float) -> Path:
    """Poses along the legs, with one at the end of each."""
    poses = [Pose(0.0, 0.0, start.heading)]
    steps: list[Leg] = []
    for leg in legs:
        count, origin = math.ceil(abs(leg.length) / _SPACING), poses[-1]
        poses += [advance(origin, leg.curvature, leg.length * (i + 1) / count) for i in range(count)]
        steps += [leg] * count
    curvature, length = np.array([*steps, steps[-1] if steps else Leg(0.0, 1.0)]).T
    return Path(np.add(poses, (start.x, start.y, 0.0)), np.where(length > 0, 1, -1), curvature, cost)
