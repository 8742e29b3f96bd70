"""The state estimator of a car that has no map and no marker sensor, and goes by the paint on the floor."""

import math

import numpy as np

from garagelab.agents.skills.mapless.estimator import MaplessEstimator
from garagelab.agents.skills.perception.floor_map import Faces, boxes_of, faces_round, match_points
from garagelab.agents.skills.perception.free_bays import UNSEEN, survey
from garagelab.agents.skills.perception.looks import Landmarks
from garagelab.agents.skills.perception.mark_matching import MarkMatcher
from garagelab.agents.skills.perception.marks import both_sides
from garagelab.agents.skills.perception.scan import Scan
from garagelab.agents.vision.paint import PaintedBay, PaintReader
from garagelab.world.geometry import Floats, Ints, Pose
from garagelab.world.sensors.frames import Briefing

_SAME_BAY = 1.2  # m between the middles of two sightings of one bay: under half of a width
_FRINGE = 0.1  # m inside a bay's lines in which nothing counts against it
_PIECE, _SHORTEST = 1.0, 1.2  # m: of the lines as they are drawn, and of a run of paint that is drawn at all
_DRAWN_WITHIN, _IN_PLAY = 5.5, 12.0  # m from the car's middle
_NO_FACES, _NO_BAYS = faces_round([]), boxes_of([])


class _LineMap:
    """As a `WallMap`: a line never moves once it is drawn, so the pose cannot drift while it is in view."""

    def __init__(self) -> None:
        self._pieces: Floats = np.empty((0, 4))

    def near(self, eye: Pose) -> Faces:
        return both_sides(self._pieces[np.hypot(*(self._pieces[:, :2] - eye[:2]).T) < _IN_PLAY])

    def add(self, lines: Floats, eye: Pose) -> None:
        """Those parts of the lines (n, 2, 2) that are close, and so sharp, and have not been drawn."""
        pieces = [np.empty((0, 4))]
        for start, end in lines:
            if (length := math.dist(start, end)) >= _SHORTEST:
                places = np.linspace(start, end, round(length / _PIECE) + 1)
                pieces.append(np.hstack([places[:-1], places[1:]]))
        new = np.vstack(pieces)
        middles = (new[:, :2] + new[:, 2:]) / 2
        drawn = match_points(self.near(eye), _NO_BAYS, middles, eye.x, eye.y)[1] >= 0
        self._pieces = np.vstack(
            [self._pieces, new[~drawn & (np.hypot(*(middles - eye[:2]).T) < _DRAWN_WITHIN)]]
        )


class PaintedEstimator(MaplessEstimator):
    """Paint shows a bay whether or not it is taken, so only the grid can say that one is free."""

    def __init__(self, briefing: Briefing) -> None:
        super().__init__(briefing)
        self._reader, self._lines = PaintReader(briefing), _LineMap()
        self._marks = MarkMatcher(_NO_FACES, _NO_FACES, _NO_BAYS, None)
        self._indices: dict[str, int] = {}  # by the reader's ids
        self._fits = 0

    def label(self, points: Floats) -> Ints:
        """What stands in a bay is that bay's, as on a map."""
        in_bays = self.label_low(points)
        return np.where(in_bays >= 0, in_bays, super().label(points))

    def is_open(self, bay: int) -> bool:
        _, length, width = self.bay_frames[bay]
        fits = length >= self._vehicle.length - self._vehicle.bay_overhang and width >= self._vehicle.width
        return bay == self.given or fits

    def _move(self, motion: Pose, seconds: float) -> None:
        super()._move(motion, seconds)
        self._marks.move(motion, seconds)

    def _locate_by(self, sighted: Landmarks) -> None:
        if len(ranged := sighted.points[~sighted.classed]):
            self._localiser.correct(ranged, self.outline.near)
        self._marks.see(sighted)
        self._marks.correct(self._localiser)

    def _find_bays(self, scan: Scan) -> None:
        pose = self._eye().ahead(-self._vehicle.centre_offset)
        for bay in (found := self._reader.update(self.frame, pose)):
            self._place(bay._replace(centre=pose.compose(bay.centre)))
        if found:
            self.bays = boxes_of(self.bay_frames, self.bay_kinds)
        if self._reader.fits != self._fits:
            self._fits = self._reader.fits
            self._lines.add(pose.to_world(self._reader.lines), scan.eye)
            self._marks.lines = self._lines.near(scan.eye)
        if self.bay_ids and self.grid.scans % 2 == 0:
            survey(self.bay_states, self.bays, self.grid, scan.eye, self._vehicle, _FRINGE)

    def _place(self, bay: PaintedBay) -> None:
        """One that lies where the given bay is thought to be corrects that."""
        if bay.id not in self._indices:
            apart = [math.dist(centre[:2], bay.centre[:2]) for centre, _, _ in self.bay_frames]
            known = min(apart, default=math.inf) < _SAME_BAY
            self._indices[bay.id] = int(np.argmin(apart)) if known else len(apart)
        index, frame = self._indices[bay.id], (bay.centre, bay.length, bay.width)
        if index == len(self.bay_ids):
            self.bay_ids.append(bay.id)
            self.bay_kinds.append(bay.kind)
            self.bay_frames.append(frame)
            self.bay_states = np.append(self.bay_states, UNSEEN)
        else:
            self.bay_frames[index], self.bay_kinds[index] = frame, bay.kind
