"""What the car believes its LiDAR's range offset to be."""

import math

from garagelab.agents.skills.perception.floor_map import BayBoxes, Faces
from garagelab.agents.skills.perception.offset_fit import Fit, fit_to_map, fit_to_scan, search_map, strays
from garagelab.world.geometry import Floats, Pose

_TOLERATED = 0.02  # m of offset that are left alone: the margins cover them
_SIGNIFICANT = 3.0  # standard deviations
_KNOWN = 0.015  # m of spread at which the offset counts as measured
_BEST = 0.003  # m of spread, at the least: fits to the same surfaces err together
_VAGUE = 0.1  # m of spread at which a fit says nothing
_STRAYS = 4, 0.3  # points that the map may leave unexplained, and more for each that it explains
_EVERY, _EVERY_IN_DOUBT = 25.0, 1.0  # s between fits to the map
_BASELINE = 2.0  # m between two scans that are compared
_COMPARISONS = 6


class RangeOffset:
    """A Kalman filter on one number. Until that differs clearly from zero, ranges are taken as they are."""

    def __init__(self) -> None:
        self.metres = 0.0  # to take off every range
        self._mean, self._spread = 0.0, 1.0
        self._fitted = 0.0  # s
        self._earlier: tuple[Pose, Floats] | None = None
        self._comparisons = 0

    @property
    def doubt(self) -> float:
        """Metres by which the correction may be wrong."""
        return _SIGNIFICANT * self._spread if self.metres else 0.0

    def begin(self, faces: Faces, bays: BayBoxes, points: Floats, guess: Pose, found: Pose) -> None:
        """From the first scan. `found` is the pose that fits it best with no offset."""
        if not len(points):
            return
        fit = fit_to_map(faces, bays, points, found)
        misfit = strays(faces, bays, points, fit) > _STRAYS[0] + _STRAYS[1] * fit.matched
        suspect = misfit or abs(fit.offset) > _TOLERATED + fit.spread
        self._take(search_map(faces, bays, points, guess, fit) if suspect else fit)

    def is_due(self, t: float) -> bool:
        """Whether it is time to `refine`."""
        in_doubt = self.metres or abs(self._mean) > _TOLERATED
        return t - self._fitted >= (_EVERY_IN_DOUBT if in_doubt else _EVERY)

    def refine(self, faces: Faces, bays: BayBoxes, points: Floats, eye: Pose, t: float) -> None:
        self._fitted = t
        if len(points):
            self._take(fit_to_map(faces, bays, points, eye, self.metres))

    def wants(self, odometry: Pose) -> bool:
        """Whether to `compare` a scan from here, as the map has not settled the matter."""
        if self._spread < _KNOWN or self._comparisons >= _COMPARISONS:
            return False
        return self._earlier is None or math.dist(self._earlier[0][:2], odometry[:2]) > _BASELINE

    def compare(self, points: Floats, odometry: Pose) -> None:
        if self._earlier:
            self._comparisons += 1
            self._take(
                fit_to_scan(self._earlier[1], points, self._earlier[0].relative(odometry), self.metres)
            )
        self._earlier = odometry, points

    def _take(self, fit: Fit) -> None:
        if fit.spread > _VAGUE:
            return
        if fit.spread < self._spread and abs(fit.offset - self._mean) > _SIGNIFICANT * self._spread:
            self._spread = 1.0  # the vaguer fit had matched the wrong surfaces
        gain = self._spread**2 / (self._spread**2 + fit.spread**2)
        self._mean += gain * (fit.offset - self._mean)
        self._spread = max(self._spread * math.sqrt(1 - gain), _BEST)
        if self.metres or abs(self._mean) > _TOLERATED + _SIGNIFICANT * self._spread:
            self.metres = self._mean
