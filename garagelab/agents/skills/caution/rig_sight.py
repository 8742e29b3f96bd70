"""The evidence on which floor is taken to be empty, when it comes from the sensors of a rig."""

import math
from collections import defaultdict

import numpy as np

from garagelab.agents.skills.caution import hiding_kernels as kernels
from garagelab.agents.skills.caution.boxes import BOX
from garagelab.agents.skills.caution.hiding import SIGHT, Hiding, Sight, Survey
from garagelab.agents.skills.caution.in_view import SIDE, InView, Sighted
from garagelab.agents.skills.perception.estimator import StateEstimator
from garagelab.agents.skills.perception.floor_map import OPEN_FLOOR
from garagelab.agents.skills.perception.look_kernels import eroded
from garagelab.agents.skills.perception.scan import Scan, SeenSpace, Sweep
from garagelab.world.geometry import Bools, Floats, Pose
from garagelab.world.jit import kernel
from garagelab.world.sensors.free_space import PERSON, STRUCTURE, VEHICLE
from garagelab.world.vehicle import Vehicle

_JITTER = 0.035  # m more than on the ideal scanner by which a body's middle may seem to move
_SAME_BODY = 0.25  # m between two sensors' points
_NOBODY = np.empty((0, 3))


class RigSight(Sight):
    """Each sensor clears floor from where it is, and only as far as it is sure to find a child."""

    def __init__(self, estimator: StateEstimator, vehicle: Vehicle) -> None:
        super().__init__(estimator)
        self._size = vehicle.length / 2, vehicle.width / 2
        self._in_view_of: dict[str, InView] = defaultdict(InView)
        self._sweeps: tuple[Sweep, ...] | None = None  # those behind the rest
        self._views: list[SeenSpace] = []
        self._answered: list[Bools] = []  # each sweep's points behind which nobody need be imagined
        self._place = estimator.scan.eye  # of the car, when the sweeps came

    def shift(self, shift: Pose) -> None:
        for in_view in self._in_view_of.values():
            in_view.shift(shift)

    def survey(self) -> tuple[Scan, Survey]:
        scan = self._estimator.scan
        if scan.sweeps is not self._sweeps:
            self._sweeps, self._survey = scan.sweeps, self._surveyed(scan)
            self._place = Pose(*scan.view[:3])
        return scan, self._survey

    def _surveyed(self, scan: Scan) -> Survey:
        has_map, sighted, solids = self._estimator.has_map, [], []
        if not scan.sweeps:
            none = np.empty(0, np.bool_)
            return Survey(
                Sighted(np.empty(0, SIDE), scan.view, none, _NOBODY), scan.points, scan.labels, none
            )
        for look, own, _, classes, _ in scan.sweeps:
            people = classes == PERSON
            flat = kernels.solid_points(own.points, own.labels, has_map, *own.eye[:2], SIGHT)
            if not has_map:  # a camera's outlines are seldom flat, but it says what they are
                flat |= ((classes == VEHICLE) | (classes == STRUCTURE)) & (own.labels != OPEN_FLOOR)
            solids.append((flat | ((classes == VEHICLE) & (own.labels >= 0))) & ~people)
            sighted.append(self._in_view_of[look.sensor].update(own, own.t, _JITTER, has_map, people))
        points = np.concatenate([sweep.scan.points for sweep in scan.sweeps])
        owned, solid = np.concatenate([each.points for each in sighted]), np.concatenate(solids)
        if owned.any():  # one sensor answers for a body of which another sees only a part
            owned = _near(points, points[owned])
        self._views = [each.view for each in sighted]
        self._answered = np.split(solid | owned, np.cumsum([len(each) for each in solids])[:-1])
        sides, lost = (np.concatenate([each[k] for each in sighted]) for k in (0, 3))
        labels = np.concatenate([sweep.scan.labels for sweep in scan.sweeps])
        return Survey(Sighted(sides, scan.view, owned, lost), points, labels, solid & ~owned)

    def find_people(self, people: Hiding, scan: Scan, solid: Bools) -> None:
        self._rule_out(people, scan, [sweep.look.sure for sweep in scan.sweeps])
        for sweep, answered in zip(scan.sweeps, self._answered, strict=True):
            people.seed_behind(sweep.scan, answered)

    def find_vehicles(self, vehicles: Hiding, scan: Scan) -> None:
        self._rule_out(vehicles, scan, [sweep.look.reach for sweep in scan.sweeps])

    def _rule_out(self, hiding: Hiding, scan: Scan, reaches: list[float]) -> None:
        x, y, heading = self._place
        own = np.array([(x, y, math.cos(heading), math.sin(heading), *self._size, 0.0, 0.0)], BOX)
        kernels.rule_out_boxes(hiding.window, own, hiding.certain)
        for sweep, view, reach in zip(scan.sweeps, self._views, reaches, strict=True):
            ranges = np.minimum(view.ranges, reach)
            if (age := self.t - sweep.scan.t) > 0:
                ranges = eroded(ranges, hiding.top_speed * age)
            hiding.rule_out(SeenSpace(*view[:3], ranges))


@kernel
def _near(points: Floats, others: Floats) -> Bools:
    near = np.zeros(len(points), np.bool_)
    for i in range(len(points)):
        for k in range(len(others)):
            near[i] |= (points[i, 0] - others[k, 0]) ** 2 + (points[i, 1] - others[k, 1]) ** 2 < _SAME_BODY**2
    return near
