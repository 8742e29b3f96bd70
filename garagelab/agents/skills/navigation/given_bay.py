"""Getting into a given bay. With no other to go to, the car accepts smaller margins and more moves."""

import math

import numpy as np

from garagelab.agents.skills.manoeuvre import Path, PlannerSettings, plan_manoeuvre
from garagelab.agents.skills.perception.close_up import CloseUp
from garagelab.agents.skills.perception.estimator import StateEstimator
from garagelab.world.garage.building import Parking
from garagelab.world.geometry import Floats, Pose
from garagelab.world.vehicle import Vehicle

# Below 0.07 m, the noise of the ranges would keep stopping the car.
_TIGHTER = ({"margin": 0.12, "steer_share": 0.93}, {"margin": 0.07, "steer_share": 0.96})
_EASY = 2  # gear changes; with more, a smaller margin is tried
_SAVING = 2  # gear changes that a smaller margin has to save
_INSIDE_LINES = 0.12  # m
_AMPLE = 0.4  # m beside the car, at which it need not move over
_TOO_CLOSE = 0.045  # m from the rest of the path


class GivenBay:
    def __init__(self, kind: Parking, vehicle: Vehicle, estimator: StateEstimator) -> None:
        self._kind, self._vehicle, self._estimator = kind, vehicle, estimator
        self._close_up = CloseUp()

    @property
    def _frame(self) -> tuple[Pose, float, float]:
        assert self._estimator.given is not None
        return self._estimator.bay_frames[self._estimator.given]

    def update(self) -> None:
        self._close_up.add(self._estimator.scan, *self._frame)

    def holds(self, pose: Pose) -> bool:
        """Whether the middle of a car at that pose is in the bay."""
        centre, length, width = self._frame
        along, across, _ = centre.relative(pose.ahead(self._vehicle.centre_offset))
        return abs(along) < length / 2 and abs(across) < width / 2

    def goals(self) -> list[Pose]:
        """Facing either way: midway between the neighbours or, in a parallel bay, on the lane's side."""
        (centre, _, width), car = self._frame, self._vehicle
        slack = max(0.0, (width - car.width) / 2 - _INSIDE_LINES)
        along, across = centre.to_local(self._neighbours()).T
        beside, room = across[np.abs(along) < car.length / 2], car.width / 2 + _AMPLE
        shift = (beside[beside > 0].min(initial=room) + beside[beside < 0].max(initial=-room)) / 2
        if self._kind == "parallel":
            shift = math.copysign(slack, centre.relative(self._estimator.scan.eye).y)
        shift = min(max(shift, -slack), slack)
        return [centre.compose(Pose(0.0, shift, turn)).ahead(-car.centre_offset) for turn in (0.0, math.pi)]

    def plan(self, goals: list[Pose], obstacles: Floats, usual: PlannerSettings) -> Path | None:
        """With the widest margin that does not make the manoeuvre laborious."""
        is_mark = (obstacles[:, :2] == obstacles[:, 2:]).all(axis=1)
        marks = self._close_up.sharpened(obstacles[is_mark, :2])
        obstacles, best = np.vstack([obstacles[~is_mark], np.hstack([marks, marks])]), None
        for change in ({}, *_TIGHTER):
            settings = usual.model_copy(update=change)
            path = plan_manoeuvre(self._estimator.pose, goals, obstacles, self._vehicle, settings)
            if path and (best is None or path.gear_changes <= best.gear_changes - _SAVING):
                best = path
            if best and best.gear_changes <= _EASY:
                break
        return best

    def is_too_close(self, path: Path, remaining: float) -> bool:
        """Whether the last metres of a path graze a neighbour, whose side may have been hidden till now."""
        car, points = self._vehicle, self._neighbours()
        to_go = np.cumsum(np.hypot(*np.diff(path.poses[::-1, :2], axis=0).T))
        x, y, heading = path.poses[::-1][: 1 + int(np.searchsorted(to_go, remaining))].T[..., None]
        dx, dy, cos, sin = points[:, 0] - x, points[:, 1] - y, np.cos(heading), np.sin(heading)
        ends = np.abs(dx * cos + dy * sin - car.centre_offset) - car.length / 2
        return bool((np.maximum(ends, np.abs(dy * cos - dx * sin) - car.width / 2) < _TOO_CLOSE).any())

    def _neighbours(self) -> Floats:
        """Points (n, 2) of what stands round the bay."""
        (x, y, _), length, _ = self._frame
        reach = length / 2 + 1.0
        box = (x - reach, y - reach, x + reach, y + reach)
        return self._close_up.sharpened(self._estimator.grid.occupied(box))
