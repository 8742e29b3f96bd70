"""A smooth path into a bay, which is revised on the move as the bay comes into view."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from garagelab.agents.skills.control.path_tracker import PathTracker
from garagelab.agents.skills.manoeuvre import PlannerSettings
from garagelab.agents.skills.manoeuvre.quickest import is_slow
from garagelab.agents.skills.navigation.berths import berths
from garagelab.agents.skills.navigation.fluent import FluentPlanner
from garagelab.agents.skills.navigation.given_bay import GivenBay
from garagelab.agents.skills.perception.estimator import StateEstimator
from garagelab.agents.skills.perception.occupancy import ABOVE_THE_TYRES
from garagelab.agents.skills.perception.occupancy_kernels import CELL
from garagelab.world.geometry import Floats, Pose, stations_along

LABORIOUS = 3  # gear changes
TOO_CLOSE = 0.045  # m from the rest of the path

_BEFORE_CUSP, _BEFORE_MOUTH = 1.0, 2.0  # m; the view has changed most by then
_IN_SIGHT = 7.0  # m before the first change of gear
_MOST_LOOKS = 3
_SHIFTED = 0.04  # m by which the best place in a bay may move, or a margin be cut, before the path is revised
_ELSEWHERE = 1.0  # m or rad from the old goal: the bay can no longer be entered that way round
_WORTH_IT = 1.0  # s that other moves must save


class Afresh(NamedTuple):
    """Other moves are worth a search."""

    goals: list[Pose]
    within: float  # s; infinite if the present path will not do


class WayIn:
    def __init__(
        self,
        planner: FluentPlanner,
        estimator: StateEstimator,
        path_tracker: PathTracker,
        bay: int,
        aim: Pose,
        settings: PlannerSettings,
    ) -> None:
        """For the path that the tracker has just been given, to `aim` and with those settings."""
        self._planner, self._estimator, self._path_tracker = planner, estimator, path_tracker
        self._bay, self._aim, self._settings = bay, aim, settings
        self.reconsidered = False  # whether quicker moves have been searched for already
        path = path_tracker.path
        assert path is not None
        stations = stations_along(path.poses)
        cusps = stations[-1] - stations[np.flatnonzero(np.diff(path.direction)) + 1]
        looks = [*(cusps + _BEFORE_CUSP).tolist(), path_tracker.vehicle.length + _BEFORE_MOUTH]
        self._looks = sorted(look for look in looks if look < stations[-1] - _BEFORE_CUSP)[-_MOST_LOOKS:]
        # Other moves may beat a slow path that was planned from far off, once the bay's surroundings show.
        self._doubted = (
            bool(len(cusps)) and cusps[0] + _IN_SIGHT + _BEFORE_CUSP < stations[-1] and is_slow(path)
        )
        if self._doubted:
            self._looks.append(float(cusps[0]) + _IN_SIGHT)

    def review(self, given: GivenBay | None, obstacles_round: Callable[[Floats], Floats]) -> Afresh | None:
        """At each look, revise the path if the neighbours or a wheel stop stand otherwise than assumed."""
        tracker, estimator = self._path_tracker, self._estimator
        if not self._looks or tracker.path is None or tracker.remaining >= self._looks[-1]:
            return None
        self._looks.pop()
        goals, points = (given.goals(), given.neighbours()) if given else self._as_on_the_grid()
        goal = min(goals, key=lambda goal: math.hypot(*goal.relative(self._aim)))
        gaps, shifted = gaps_ahead(tracker, points), math.hypot(*goal.relative(self._aim))
        # The middles of the grid's cells may be half a cell out.
        margin = min(self._settings.margin, gaps[0]) - _SHIFTED - CELL / 2 * (not given)
        laborious = (tracker.gear_changes > LABORIOUS or self._doubted) and not self.reconsidered
        self._doubted = False
        if shifted > _ELSEWHERE:
            return Afresh(goals, math.inf)
        if shifted < _SHIFTED and gaps.min() > margin and not laborious:
            return None
        obstacles = obstacles_round(np.array([estimator.pose, goal]))
        path = self._planner.revise(self._planner.into(self._bay, goal), obstacles, self._settings)
        if path is None:
            return Afresh(goals, math.inf) if gaps.min() < 2 * TOO_CLOSE else None
        tracker.follow(path)
        self._aim = goal
        if self.reconsidered or not (laborious or is_slow(path)):
            return None
        self.reconsidered = True
        return Afresh(goals, path.cost - _WORTH_IT)

    def _as_on_the_grid(self) -> tuple[list[Pose], Floats]:
        estimator, (centre, length, _) = self._estimator, self._estimator.bay_frames[self._bay]
        goals = berths(estimator, self._path_tracker.vehicle, self._bay, centre.relative(self._aim).y)
        reach = length / 2 + 1.0
        box = centre.x - reach, centre.y - reach, centre.x + reach, centre.y + reach
        return goals, estimator.grid.occupied(box, ABOVE_THE_TYRES)


def gaps_ahead(tracker: PathTracker, points: Floats) -> Floats:
    """Metres from the car to the nearest point, at each pose that is left of its path, from the end."""
    path, car = tracker.path, tracker.vehicle
    assert path is not None
    to_go = stations_along(path.poses[::-1])[1:]
    x, y, heading = path.poses[::-1][: 1 + int(np.searchsorted(to_go, tracker.remaining))].T[..., None]
    dx, dy, cos, sin = points[:, 0] - x, points[:, 1] - y, np.cos(heading), np.sin(heading)
    ends = np.abs(dx * cos + dy * sin - car.centre_offset) - car.length / 2
    sides = np.abs(dy * cos - dx * sin) - car.width / 2
    return np.asarray(np.maximum(ends, sides).min(axis=1, initial=np.inf))
