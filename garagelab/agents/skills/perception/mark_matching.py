"""Localisation by paint and pillars: marks against the map, and whether they belie the pose."""

import math
from collections import deque

import numpy as np
from scipy.spatial import KDTree

from garagelab.agents.skills.perception.floor_map import BayBoxes, Faces
from garagelab.agents.skills.perception.localisation import Localiser
from garagelab.agents.skills.perception.looks import Landmarks
from garagelab.agents.skills.perception.marks import (
    BUILDING,
    KIND,
    PAINT,
    PITCH,
    SPREAD,
    UPRIGHT,
    Bounds,
    Tally,
    correct_by,
    thinned,
)
from garagelab.agents.skills.perception.pose_search import Evidence, Found, likeliest_by, search_by, support
from garagelab.world.geometry import Floats, Pose

_NEW_VIEW, _NEW_AT_REST = 1.0, 0.01  # m after which a look's errors are new, and their share at any look
_PAINT_SPREAD = 0.02, 0.0012  # m, and m more for each square metre of the range

_GATHER_EVERY, _GATHERED = 1.0, 10  # m between the looks that a search goes by, and their number
_STALE = 0.012  # m of spread that a mark gains with each metre of odometry
_MOST_MARKS = 120
# Log-likelihoods, as in `pose_search`.
_PER_MARK, _PER_THING = 1.2, 5.0  # at the most; and of all the structure within a metre of a mark
_PARKED = 0.5  # share of that which is gained in a bay, by what may be a car
_SHARP = 0.08  # m of spread from which a mark gains less
_MOST_GAINED = 90.0

_DOUBT = 6, 0.1  # marks that are not placed, and their least share, from which the pose is put on trial
_DOUBTED = 3  # looks in a row
_TRIAL_EVERY = 1.0, 8.0  # m, twice as many after each trial in a row that finds nothing better
_WORSE = 0.15  # by which that share must grow for a trial to come sooner
_TRIED_WITHIN = 0.5  # m of spread, beyond which the search is the judge
# Where a trial looks: as far as a slip may go, and beyond the next bay's lines.
_SLIP, _ELSEWHERE = np.diag([0.22, 0.22, 0.03]) ** 2, np.diag([0.9, 0.9, 0.04]) ** 2
_FOUND = np.diag([0.08, 0.08, 0.01]) ** 2
_BLUR = 0.05  # m by which a search may miss the best pose
_BETTER = 6.0, 0.4  # log-likelihood by which another pose must win, and share of what was unexplained
_FITS = 0.6  # share of all that could be gained, at a pose that is to be adopted
_RIM = 1.0  # m inside the map's edge, from where a camera may take what lies beyond a gate for a wall
_STRAY = 6.0, 0.6  # m of paint and structure that fit nothing, and their least share


def _marks_of(sighted: Landmarks) -> Floats:
    points, spreads, paint, classed = sighted
    marks, count = np.empty((len(points) + len(paint), 4)), len(points)
    marks[:count, :2], marks[:count, SPREAD] = points, spreads
    marks[:count, KIND] = np.where(classed, BUILDING, UPRIGHT)
    marks[count:, :2], marks[count:, KIND] = paint, PAINT
    marks[count:, SPREAD] = _PAINT_SPREAD[0] + _PAINT_SPREAD[1] * (paint[:, 0] ** 2 + paint[:, 1] ** 2)
    return thinned(marks)


class MarkMatcher:
    """Cameras see only a few metres, so a search goes by the looks of the last ten, joined by odometry."""

    def __init__(self, faces: Faces, lines: Faces, bays: BayBoxes, bounds: Bounds | None) -> None:
        """`bounds` are those of a map that was given. There are none if the car draws its own."""
        west, south, east, north = bounds or (0.0, 0.0, 0.0, 0.0)
        self._has_ends, self._known = (
            bounds is not None,
            (west + _RIM, south + _RIM, east - _RIM, north - _RIM),
        )
        self._faces, self.lines, self._bays = faces, lines, bays
        self._odometry, self._driven = Pose(0.0, 0.0, 0.0), 0.0
        self._used_at = -math.inf  # m driven
        self._looks: deque[tuple[float, Pose, Floats]] = deque(maxlen=_GATHERED)
        self._marks: Floats = np.empty((0, 4))
        self._doubted, self._to_trial, self._between_trials = 0, 0.0, _TRIAL_EVERY[0]
        self._excused = 0.0  # the share of the marks that were not placed at the last trial
        self.tally = Tally(0, 0, 0)
        self.belied = False  # whether the marks say that the car is somewhere else

    def move(self, motion: Pose, seconds: float) -> None:
        self._odometry, self._driven = self._odometry.compose(motion), self._driven + abs(motion.x)
        self._to_trial -= abs(motion.x) + seconds / 2

    def see(self, sighted: Landmarks) -> None:
        self._marks = marks = _marks_of(sighted)
        if not self._looks or self._driven - self._looks[-1][0] >= _GATHER_EVERY:
            self._looks.append((self._driven, self._odometry, marks))

    def search(self, prior: Localiser) -> Found:
        found = search_by(self._evidence(self._gathered()), self._bays, prior.pose, prior.covariance[:3, :3])
        if prior.spread > _TRIED_WITHIN:
            self.belied = found.resolved and self._fit_nothing(found.best)
        return found

    def correct(self, localiser: Localiser) -> None:
        """The same view gives the same errors, so a car that stands learns little from looking again."""
        news = min((self._driven - self._used_at) / _NEW_VIEW + _NEW_AT_REST, 1.0)
        self.tally = self._matched(self._marks, localiser.state, localiser.covariance, news)
        localiser.matched = self.tally.matched
        self._used_at = self._driven if localiser.matched else self._used_at

    def try_pose(self, localiser: Localiser) -> Localiser:
        """Judge the pose by the last look, and give a better one if the car has only slipped.

        Marks that the map lacks prove nothing, unless they are most of what is seen, or another pose explains
        them: they may be symbols, or a van that was taken for a wall.
        """
        matched, unplaced = self.tally[:2]
        share = unplaced / max(matched + unplaced, 1)
        self._doubted = self._doubted + 1 if unplaced > _DOUBT[0] and share > _DOUBT[1] else 0
        self.belied &= self._doubted > 0
        if self._doubted < _DOUBTED or localiser.spread > _TRIED_WITHIN:
            return localiser
        if self._to_trial > 0 and not self.belied and share < self._excused + _WORSE:
            return localiser
        pose, covariance, evidence = localiser.pose, localiser.covariance[:3, :3], self._evidence(self._marks)
        own = likeliest_by(evidence, self._bays, pose, covariance)
        near, far = (
            likeliest_by(evidence, self._bays, pose, covariance + more) for more in (_SLIP, _ELSEWHERE)
        )
        here, slipped, there = support(evidence, self._bays, np.array([own, near, far]), _BLUR).tolist()
        whole = sum(float(rows[:, 3].sum()) for _, rows in evidence)
        enough = max(_BETTER[0], _BETTER[1] * (whole - here))
        self.belied = there - max(here, slipped) > enough
        if not self.belied and slipped - here > enough and slipped > _FITS * whole:
            self._looks.clear()
            self._used_at, self._doubted = -math.inf, 0
            return localiser.widened().settled(near, _FOUND)
        self.belied = self.belied or there - here > enough or self._fit_nothing(own)
        again = self._to_trial > -self._between_trials
        self._between_trials = min(2 * self._between_trials, _TRIAL_EVERY[1]) if again else _TRIAL_EVERY[0]
        self._to_trial, self._excused = self._between_trials, share
        return localiser

    def _matched(self, marks: Floats, state: Floats, covariance: Floats, news: float) -> Tally:
        maps = self._faces, self.lines, self._bays
        return Tally(*correct_by(*maps, marks, state, covariance, news, self._has_ends, self._known))

    def _fit_nothing(self, pose: Pose) -> bool:
        """Where there are only pillars, one look shows too little to tell."""
        for marks in (self._marks, self._gathered()):
            matched, _, stray = self._matched(marks, np.array([*pose, 0.0, 0.0]), np.zeros((5, 5)), 0.0)
            if stray > max(_STRAY[0] / PITCH, _STRAY[1] * (stray + matched)):
                return True
        return False

    def _gathered(self) -> Floats:
        looks = [self._marks]
        for driven, odometry, marks in self._looks:
            looks.append(moved := marks.copy())
            moved[:, :2] = self._odometry.relative(odometry).to_world(marks[:, :2])
            moved[:, SPREAD] += _STALE * (self._driven - driven)
        return thinned(np.vstack(looks))

    def _evidence(self, marks: Floats) -> list[Evidence]:
        places, spreads, painted = marks[:, :2], marks[:, SPREAD], marks[:, KIND] == PAINT
        gains = _PER_MARK * np.minimum(_SHARP / spreads, 1.0)
        if len(standing := places[~painted]):
            # A pillar says more of the place than as much of a wall does.
            round_it = KDTree(standing).query_ball_point(standing, 1.0, return_length=True)
            gains[~painted] *= np.minimum(_PER_THING / _PER_MARK / round_it, 1.0)
        gains *= min(_MOST_GAINED / max(float(gains.sum()), 1e-9), 1.0)
        # Where there are too many, each of the few that are used stands for the same gain.
        if len(marks) > _MOST_MARKS:
            pitch = float(gains.sum()) / _MOST_MARKS
            gains = pitch * np.diff(np.cumsum(gains) // pitch, prepend=0.0)
        in_bay = gains * _PARKED * (marks[:, KIND] == UPRIGHT)
        rows = np.column_stack([places, np.hypot(*places.T), gains, in_bay, spreads])
        used = gains > 0
        return [Evidence(self._faces, rows[used & ~painted]), Evidence(self.lines, rows[used & painted])]
