"""What the cameras add to a car's state estimator."""

import math
from collections.abc import Iterable, Sequence
from functools import cache

from garagelab.agents.seeing import SeeingBriefing
from garagelab.agents.skills.perception.estimator import StateEstimator
from garagelab.agents.skills.perception.free_bays import FREE, UNSEEN
from garagelab.agents.vision.fusion import FusedTracker
from garagelab.agents.vision.stereo import Depth, StereoDepth
from garagelab.agents.vision.trust import CameraSight, ScannerSight
from garagelab.world.geometry import Ints
from garagelab.world.sensors.frames import BayMarker, rig_with

_TRUSTED_FOR = 10.0  # s after a marker was last seen; another car could have parked by then

_MISPLACED = 0.6  # m from its bay on the map, at which a marker is taken to be misread


class MarkedBays:
    """A marker in view settles a bay that the grid is unsure of. A car on the grid outweighs any marker."""

    def __init__(self) -> None:
        self._seen: dict[str, float] = {}

    def update(self, states: Ints, bay_ids: Sequence[str], markers: Iterable[BayMarker], t: float) -> None:
        """Amend the grid's `states` in place, after each of its surveys."""
        self._seen.update((marker.id, t) for marker in markers)
        for bay, seen in list(self._seen.items()):
            if t - seen > _TRUSTED_FOR:
                del self._seen[bay]
            elif bay in bay_ids and states[index := bay_ids.index(bay)] == UNSEEN:
                states[index] = FREE


class SensorFusion:
    """Takes over the state estimator's tracker. Call `look` straight after each `StateEstimator.update`."""

    def __init__(self, briefing: SeeingBriefing, estimator: StateEstimator) -> None:
        self._briefing, self._estimator, self._rig = briefing, estimator, rig_with(briefing, "cameras")
        estimator.tracker = self.tracker = FusedTracker(briefing, briefing.mode, estimator.label)
        self._stereo = StereoDepth(briefing) if briefing.from_pictures and self._rig.stereo else None
        self._marked = MarkedBays() if briefing.aruco and estimator.has_map else None

    def look(self) -> None:
        estimator, frame = self._estimator, self._estimator.frame
        depth = cache(self._depth) if self._briefing.from_pictures else None
        self.tracker.look(estimator.scan, frame.detections, depth)
        if self._marked:
            markers = filter(self._fits_the_map, frame.markers)
            self._marked.update(estimator.bay_states, estimator.bay_ids, markers, frame.t)

    def sight(self) -> ScannerSight:
        """What the speed rule is to go by."""
        kind = CameraSight if self._briefing.mode == "camera" else ScannerSight
        return kind(self._briefing, self._estimator, self.tracker)

    def _depth(self, name: str) -> Depth | None:
        pictures, pair = self._estimator.frame.pictures, self._rig.stereo
        photo = pictures[name]
        if photo.depth is None and self._stereo and pair and name == pair.left and pair.right in pictures:
            return self._stereo.depth(photo.colour, pictures[pair.right].colour)
        return photo.depth

    def _fits_the_map(self, marker: BayMarker) -> bool:
        estimator = self._estimator
        if marker.id not in estimator.bay_ids:
            return False
        mapped, _, _ = estimator.bay_frames[estimator.bay_ids.index(marker.id)]
        return math.dist(estimator.pose.compose(marker.centre)[:2], mapped[:2]) < _MISPLACED
