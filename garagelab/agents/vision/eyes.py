"""What the cameras add to a car's senses."""

import math
from functools import cache

from garagelab.agents.seeing import SeeingBriefing
from garagelab.agents.skills.perception.senses import Senses
from garagelab.agents.vision.fusion import FusedTracker
from garagelab.agents.vision.lens import rig_with
from garagelab.agents.vision.marked_bays import MarkedBays
from garagelab.agents.vision.stereo import Depth, StereoDepth
from garagelab.agents.vision.trust import CameraSight, ScannerSight
from garagelab.world.sensors.frames import BayMarker

_MISPLACED = 0.6  # m from its bay on the map, at which a marker is taken to be misread


class Eyes:
    """Takes over the senses' tracker. Call `look` straight after each `Senses.update`."""

    def __init__(self, briefing: SeeingBriefing, senses: Senses) -> None:
        self._briefing, self._senses, self._rig = briefing, senses, rig_with(briefing, "cameras")
        senses.tracker = self.tracker = FusedTracker(briefing, briefing.mode, senses.label)
        self._stereo = StereoDepth(briefing) if briefing.from_pictures and self._rig.stereo else None
        self._marked = MarkedBays() if briefing.aruco and senses.has_map else None

    def look(self) -> None:
        senses, frame = self._senses, self._senses.frame
        depth = cache(self._depth) if self._briefing.from_pictures else None
        self.tracker.look(senses.scan, frame.detections, depth)
        if self._marked:
            markers = filter(self._fits_the_map, frame.markers)
            self._marked.update(senses.bay_states, senses.bay_ids, markers, frame.t)

    def sight(self) -> ScannerSight:
        """What the speed rule is to go by."""
        kind = CameraSight if self._briefing.mode == "camera" else ScannerSight
        return kind(self._briefing, self._senses, self.tracker)

    def _depth(self, name: str) -> Depth | None:
        pictures, pair = self._senses.frame.pictures, self._rig.stereo
        photo = pictures[name]
        if photo.depth is None and self._stereo and pair and name == pair.left and pair.right in pictures:
            return self._stereo.depth(photo.colour, pictures[pair.right].colour)
        return photo.depth

    def _fits_the_map(self, marker: BayMarker) -> bool:
        senses = self._senses
        if marker.id not in senses.bay_ids:
            return False
        mapped, _, _ = senses.bay_frames[senses.bay_ids.index(marker.id)]
        return math.dist(senses.pose.compose(marker.centre)[:2], mapped[:2]) < _MISPLACED
