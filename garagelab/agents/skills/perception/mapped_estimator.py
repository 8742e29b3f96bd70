"""The state estimator of a car that has the garage's map."""

import math

import numpy as np

from garagelab.agents.skills.perception.estimator import SURVEY_EVERY, StateEstimator
from garagelab.agents.skills.perception.fixtures import fixtures_of
from garagelab.agents.skills.perception.floor_map import (
    OPEN_FLOOR,
    STRUCTURE,
    BayBoxes,
    Faces,
    boxes_of,
    faces_of,
    faces_round,
    label_points,
)
from garagelab.agents.skills.perception.free_bays import UNSEEN, survey
from garagelab.agents.skills.perception.localisation import LEVER, Localiser
from garagelab.agents.skills.perception.looks import Landmarks
from garagelab.agents.skills.perception.mark_matching import MarkMatcher
from garagelab.agents.skills.perception.marks import painted_lines
from garagelab.agents.skills.perception.misfit import SIGHT, misfits, pierced
from garagelab.agents.skills.perception.occupancy import OccupancyGrid
from garagelab.agents.skills.perception.occupancy_kernels import TURNS
from garagelab.agents.skills.perception.pose_search import Found, search
from garagelab.agents.skills.perception.scan import Scan, SeenSpace, placed, ranges_to, unpack
from garagelab.agents.skills.perception.wall_map import WallMap
from garagelab.world.garage.bay_entries import entry_frames
from garagelab.world.garage.building import Garage
from garagelab.world.geometry import Floats, Ints, Pose, wrap
from garagelab.world.memo import keeps_last
from garagelab.world.sensors.frames import PERIOD, Briefing
from garagelab.world.sensors.free_space import BEARINGS
from garagelab.world.vehicle import Vehicle

_REVISIT = 0.2  # m driven between uses of the map; a car at rest uses it at every fourth scan
_SETTLING = 10  # scans at the start that all use it
_SCARCE = 0.5  # share of the readings below which no ray waits for its turn, or bays would be passed unseen
_ADRIFT = 0.04  # m of spread in the position at which the map is not enough
_GATHERED, _GATHERING = 0.5, 10  # share of the rays that the first fix waits for, and scans at the most
_HELD = 0.03  # m of spread up to which parked cars measure the motion better than the wheels do
_SURVEYS_WITHIN = 0.45  # m of spread beyond which no bay is judged, as the car would park across its lines

_SEARCH_EVERY, _WORK_A_METRE = (1.0, 3.0), 700_000  # m between searches: more after a long one
_ANOTHER_PLACE = 0.5  # m of spread from which a search may choose the wrong bay or pillar
_RETRIALS, _RETRY_EVERY = 4, 7.0  # times that such a search is made again, and m between them
_WAITING = 0.5  # m that a second counts as
_FEWEST = 3  # unexplained points that are worth a search
_JUMP = 0.1  # m by which a correction must move the scan for what is remembered to be moved too
_CLOSE = 6.0  # m


class _ScanOdometry:
    """It keeps a frame of its own, and says only how the car has moved.

    The outline is drawn from a pose that may be a little askew. Were it taken for part of the map, its many
    points would outvote a glimpse of a wall, and the error would grow with every metre.
    """

    def __init__(self, pose: Pose) -> None:
        self._localiser, self._outline = Localiser(pose), WallMap()
        self.holds = False  # whether the outline in view fixes the pose in every direction

    def move(self, motion: Pose, seconds: float) -> Pose:
        """Gives the motion back, less the errors that it has found in the wheels and the gyro."""
        before = self._localiser.pose
        self._localiser.move(motion, seconds)
        return before.relative(self._localiser.pose)

    def correction(self, points: Floats) -> Pose:
        """The move that the wheels have missed since the last call. `points` are in the LiDAR's frame."""
        before, held = self._localiser.pose, self.holds
        self._localiser.correct(points, self._outline.near)
        self.holds = self._localiser.spread < _HELD
        return before.relative(self._localiser.pose) if held else Pose(0.0, 0.0, 0.0)

    def add(self, scan: Scan) -> None:
        eye = self._localiser.pose
        points = eye.to_world(scan.eye.to_local(scan.points))
        self._outline.add(
            Scan(scan.t, eye, SeenSpace(*eye, scan.view.ranges), points, np.maximum(scan.labels, OPEN_FLOOR))
        )


@keeps_last
def _indexed(
    garage: Garage, vehicle: Vehicle
) -> tuple[list[tuple[Pose, float, float]], BayBoxes, Faces, Faces]:
    """The bays' frames and boxes, and the faces of what is upright and of what is low."""
    frames, fixed = [bay.frame() for bay in garage.bays], fixtures_of(garage, vehicle)
    unsure = [n for n, bay in enumerate(garage.bays) if bay.heading is None and bay.kind != "parallel"]
    for n, frame in zip(unsure, entry_frames(garage, [garage.bays[n] for n in unsure]), strict=True):
        frames[n] = frame
    low = faces_round(fixed.low + fixed.kerbs + fixed.wheel_stops + fixed.barriers)
    return frames, boxes_of(frames, [bay.kind for bay in garage.bays]), faces_of(garage, fixed.upright), low


_painted = keeps_last(painted_lines)


class MappedEstimator(StateEstimator):
    has_map = True

    def __init__(self, briefing: Briefing, garage: Garage, start_guess: Pose) -> None:
        self.bay_ids = [bay.id for bay in garage.bays]
        self.bay_kinds = [bay.kind for bay in garage.bays]
        self.bay_frames, self.bays, self._faces, self._low_faces = _indexed(garage, briefing.vehicle)
        self.given = self.bay_ids.index(briefing.goal.id) if briefing.goal else None
        self.bay_states = np.full(len(garage.bays), UNSEEN)
        self.grid = OccupancyGrid(garage.bounds())
        eye = start_guess.ahead(briefing.vehicle.centre_offset)
        super().__init__(briefing, Localiser(eye, on_given_map=True))
        by_paint = self.senses and self.senses.has_cameras
        self._marks = (
            MarkMatcher(self._faces, _painted(garage), self.bays, garage.bounds()) if by_paint else None
        )
        self._parked_cars: _ScanOdometry | None = None
        self._since = 0.0
        self._to_search = self._to_retry = 0.0  # m
        # The filter as it would be without a search that chose between places, which may yet prove wrong.
        self._unsettled: Localiser | None = None
        self._retrials = 0
        self._unplaced = 0  # points of the last scan that were on no face and in no bay
        self._misfits = self._excused = False
        self._gathered: list[Floats] = []

    def label(self, points: Floats) -> Ints:
        return self._label_from(points, self._localiser.pose)

    def label_low(self, points: Floats) -> Ints:
        return self._low_from(points, self._localiser.pose)

    def _label_from(self, points: Floats, eye: Pose) -> Ints:
        return label_points(self._faces, self.bays, points, eye.x, eye.y)

    def _low_from(self, points: Floats, eye: Pose) -> Ints:
        return label_points(self._low_faces, self.bays, points, eye.x, eye.y)

    def _locate_by(self, sighted: Landmarks) -> Pose | None:
        if self._marks is None:  # LiDARs show as much as the ideal scanner does
            ranges = ranges_to(sighted.points, BEARINGS)
            if not self._looked:
                self._search(ranges, sighted.points, self._localiser)
            return self._locate(sighted.points, ranges)
        marks, before = self._marks, self._localiser.pose
        marks.see(sighted)
        marks.correct(self._localiser)
        self._unplaced = marks.tally.unplaced
        if prior := self._prior():
            found, unsure = marks.search(prior), self._localiser
            self._rest_after(found)
            self._settle(found, prior)
            if self._localiser is not unsure:
                marks.correct(self._localiser)
        self._localiser = marks.try_pose(self._localiser)
        if marks.belied and self._unsettled and self._retrials:  # the search chose the wrong place
            self._to_retry = 0.0
        lost = "The car is lost: the paint and the pillars do not fit the map." if marks.belied else None
        self.health.note("lost", lost)
        return self._jump_from(before)

    def _fix(self, readings: Floats) -> bool:
        """The car stands until then, so scans with gaps can fill in each other's."""
        self._gathered.append(readings)
        for earlier in self._gathered[:-1]:
            readings = np.where(readings > 0, readings, earlier)
        if self.health.bridges and np.mean(readings > 0) < _GATHERED and len(self._gathered) < _GATHERING:
            return False

        def sweep(offset: float) -> tuple[Floats, Floats]:
            return unpack(readings - offset, self._rays, self._reach)

        guess = self._localiser.pose
        found = self._search(*sweep(0.0), self._localiser)
        self.offset.begin(self._faces, self.bays, sweep, guess, found)
        if self.offset.metres:
            self._localiser = Localiser(guess, on_given_map=True)
            self._search(*sweep(self.offset.metres), self._localiser)
        return True

    def _calibrate(self) -> None:
        super()._calibrate()
        if self._looked and self.offset.is_due(self.frame.t) and self._localiser.matched:
            points = self._points(self._upright)
            self.offset.refine(self._faces, self.bays, points, self._localiser.pose, self.frame.t)

    def _forget(self) -> None:
        self.grid.layers[:], self._parked_cars = 0, None
        sweep = unpack(self._upright - self.offset.metres, self._rays, self._reach)
        self._search(*sweep, self._localiser.widened())

    def _move(self, motion: Pose, seconds: float) -> None:
        if self._parked_cars and self._parked_cars.holds:
            self._localiser.move(self._parked_cars.move(motion, seconds), seconds, by_wheels=False)
        else:
            self._localiser.move(motion, seconds)
            if self._parked_cars:
                self._parked_cars.move(motion, seconds)
        if self._marks:
            self._marks.move(motion, seconds)
        self._to_search -= abs(motion.x) + _WAITING * seconds
        if self._unsettled:
            self._unsettled.move(motion, seconds)
            self._to_retry -= abs(motion.x)

    def _shift(self, shift: Pose) -> None:
        super()._shift(shift)
        eye = self._localiser.pose
        self.grid.shift(shift, eye)
        # Walls that were taken for something else would stay, as no ray passes through them.
        cells = self.grid.occupied((eye.x - SIGHT, eye.y - SIGHT, eye.x + SIGHT, eye.y + SIGHT), slice(1))
        self.grid.fill(cells[self.label(cells) == STRUCTURE], 0)

    def _locate(self, local: Floats, ranges: Floats) -> Pose | None:
        # Neither the pose's error nor the view of the bays changes much until the car has moved.
        share = self.health.quality.share if self.health.bridges else 1.0
        self._since += (abs(self.frame.speed) * PERIOD + _REVISIT / 4) / share
        if self._since < _REVISIT and self.grid.scans >= _SETTLING:
            return None
        self._since = 0.0
        if self._parked_cars:
            self._localiser.pose = self._localiser.pose.compose(self._parked_cars.correction(local))
        before = self._localiser.pose
        if prior := self._prior():
            self._search(ranges, local, prior)
        self._unplaced = self._localiser.correct(local, self._faces, self.bays)
        if not self._parked_cars and self._localiser.spread > _ADRIFT:
            # Between two bare walls, only the parked cars say how far the car has come.
            self._parked_cars = _ScanOdometry(self._localiser.pose)
        return self._jump_from(before)

    def _jump_from(self, before: Pose) -> Pose | None:
        after = self._localiser.pose
        if math.dist(before[:2], after[:2]) + LEVER * abs(wrap(after.heading - before.heading)) < _JUMP:
            return None
        return after.compose(before.relative(Pose(0.0, 0.0, 0.0)))

    def _search(self, ranges: Floats, local: Floats, prior: Localiser) -> Pose:
        """Look for the pose within an uncertainty, and give the likeliest.

        A pose that the scans belie is excused while another within it would do.
        """
        movers = self._localiser.pose.to_local(self._movers())
        found = search(self._faces, self.bays, prior.pose, prior.covariance[:3, :3], local, ranges, movers)
        self._rest_after(found)
        eye, points = found.best, placed(local, *found.best)
        labels = label_points(self._faces, self.bays, points, eye.x, eye.y)
        scan = Scan(self.frame.t, eye, SeenSpace(*eye, ranges), points, labels)
        # In a wide uncertainty, the pose that fits may be one that was never looked at closely.
        is_best = found.resolved or prior.spread < _ANOTHER_PLACE
        self._excused = not misfits(self._faces, scan, lambda: eye.to_world(movers), SIGHT * is_best)
        if self._excused:
            self._settle(found, prior)
        return eye

    def _rest_after(self, found: Found) -> None:
        self._to_search = min(max(_SEARCH_EVERY[0], found.work / _WORK_A_METRE), _SEARCH_EVERY[1])

    def _settle(self, found: Found, prior: Localiser) -> None:
        if found.estimate:
            settled = prior.settled(*found.estimate)
            if prior is not self._unsettled or settled.rules_out(self._localiser.pose):
                self._localiser = settled
            if not self._unsettled and prior.spread > _ANOTHER_PLACE:
                self._unsettled, self._retrials, self._to_retry = prior, _RETRIALS, _RETRY_EVERY

    def _prior(self) -> Localiser | None:
        """The uncertainty that is to be searched now, if any."""
        localiser = self._localiser
        if self._misfits and not self._excused:
            return self._unsettled or (localiser if localiser.adrift else localiser.widened())
        if self._unsettled and self._retrials and self._to_retry <= 0:
            self._retrials, self._to_retry = self._retrials - 1, _RETRY_EVERY
            return self._unsettled
        if self._to_retry <= 0:
            self._unsettled = None
        if self._to_search > 0:
            return None
        if localiser.adrift and (self._misfits or self._unplaced >= _FEWEST):
            return localiser
        return None

    def _judge(self, scan: Scan) -> None:
        """No excuse holds for a wall that is missing close by: the speed rule would shelter behind it."""
        self._misfits = misfits(self._faces, scan, self._movers)
        self._excused &= self._localiser.adrift
        lost = self._misfits and (not self._excused or pierced(self._faces, scan.view, _CLOSE)[0])
        self.health.note("lost", "The car is lost: its scans do not fit the map." if lost else None)

    def _learn(self, scan: Scan) -> None:
        if self._since:
            return
        if not self._marks:
            self._judge(scan)
        if self._parked_cars:
            self._parked_cars.add(scan)
        self.grid.cover(scan.eye, 0.5)  # a map need not enclose the car
        scarce = self.health.bridges and self.health.quality.share < _SCARCE
        for _ in range(TURNS - 1 if scarce else 0):
            self.grid.clear(scan.view)
        self.grid.add(scan)
        due = scarce or self.grid.scans % (SURVEY_EVERY - bool(scan.sweeps)) == 0
        if due and self._localiser.spread < _SURVEYS_WITHIN:
            survey(self.bay_states, self.bays, self.grid, scan.eye, self._vehicle)
