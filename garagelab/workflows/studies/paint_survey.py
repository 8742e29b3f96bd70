"""A drive past bays that measures how well they are found, and how well the car knows where it is."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.agents.skills.perception.mapped_estimator import MappedEstimator
from garagelab.agents.vision.paint import PaintedBay, PaintReader
from garagelab.runs.runner import Runner
from garagelab.world.files.model import Model
from garagelab.world.garage.bay_entries import entry_frames
from garagelab.world.garage.building import Garage
from garagelab.world.garage.network import Network
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Bools, Floats, Pose, stations_along, wrap
from garagelab.world.protocols import Truth
from garagelab.world.sensors.frames import Briefing, Command, SensorFrame
from garagelab.world.vehicle import Vehicle

PASSED_WITHIN = 5.5  # m from the path of the car's middle to the middle of a mouth that counts
CORNERS, HEADING = 0.2, math.radians(5)  # m and rad within which a bay that is found matches one
SPEED = 2.2  # m/s

_RUN_IN = 2.0  # m at each end of the path, beside which no bay counts, and before which no error does
_AHEAD = 3.0  # m to the point of the route that the car steers for
_ROUTES = 8  # that are drawn, of which the one past the most bays is driven


class Sighted(Model):
    """A bay that counts, or one that was reported where there is none."""

    bay: str | None
    taken: bool = False
    found: bool
    corners: tuple[tuple[float, float], ...] = ()  # as they were reported, in the garage's frame
    error: float | None = None  # m, of the worse corner of its mouth
    kind_right: bool | None = None


class Survey(Model):
    bays: tuple[Sighted, ...]
    errors: tuple[float, ...]  # m, of the car's middle on the map, at each look
    lost: bool
    pictures: int
    path: tuple[tuple[float, float], ...]


class _Row(NamedTuple):
    """Bays, as arrays."""

    mouths: Floats  # (n, 2, 2), their ends
    inwards: Floats  # rad

    @classmethod
    def of(cls, bays: list[PaintedBay]) -> "_Row":
        inwards = [bay.centre.heading - math.pi / 2 * (bay.kind == "parallel") for bay in bays]
        return cls(np.reshape([bay.corners[:2] for bay in bays], (-1, 2, 2)), np.array(inwards))

    def passed(self, path: Floats) -> tuple[Bools, Bools]:
        """Whether a path (m, 2) goes by each mouth, and whether it does so in front of it."""
        offsets, stations = self.mouths.mean(axis=1)[:, None] - path, stations_along(path)
        nearest = np.hypot(offsets[..., 0], offsets[..., 1]).argmin(axis=1)
        x, y = offsets[np.arange(len(nearest)), nearest].T
        abreast = (stations[nearest] > _RUN_IN) & (stations[nearest] < stations[-1] - _RUN_IN)
        beside = abreast & (np.hypot(x, y) <= PASSED_WITHIN)
        return beside, beside & (np.cos(np.arctan2(y, x) - self.inwards) > 0.5)


def true_bays(garage: Garage) -> list[PaintedBay]:
    """In the garage's frame. A parallel bay's mouth is its long side that is nearer to a lane."""
    network, bays = Network(garage.lanes), []
    for bay, (centre, length, width) in zip(garage.bays, entry_frames(garage), strict=True):
        ways = [centre, centre.compose(Pose(0.0, 0.0, math.pi))][: 1 + (bay.kind == "parallel")]
        way = min(ways, key=lambda way: network.project(way.to_world((0.0, width / 2)))[1].min())
        bays.append(PaintedBay(bay.id, way, length, width, bay.kind, True))
    return bays


def scored(scenario: Scenario, reported: list[PaintedBay], path: Floats) -> list[Sighted]:
    """A report of a bay that does not count is neither right nor wrong. A second report of a bay is wrong."""
    bays, taken = true_bays(scenario.garage), {car.bay for car in scenario.parked}
    real, said = _Row.of(bays), _Row.of(reported)
    counts, matches, false = real.passed(path)[1], dict[int, Sighted](), []
    for report, mouth, inwards, judged in zip(reported, *said, said.passed(path)[0], strict=True):
        errors = np.linalg.norm(real.mouths - mouth, axis=2).max(axis=1)
        k, corners = int(errors.argmin()), tuple(map(tuple, report.corners.tolist()))
        if errors[k] <= CORNERS and abs(wrap(inwards - real.inwards[k])) <= HEADING and k not in matches:
            right = report.kind == bays[k].kind
            matches[k] = Sighted(bay=None, found=True, corners=corners, error=errors[k], kind_right=right)
        elif judged:
            false.append(Sighted(bay=None, found=True, corners=corners, error=errors[k]))
    missed = Sighted(bay=None, found=False)
    return false + [
        matches.get(k, missed).model_copy(update={"bay": bays[k].id, "taken": bays[k].id in taken})
        for k in np.flatnonzero(counts).tolist()
    ]


def route_in(garage: Garage, vehicle: Vehicle, metres: float, seed: int) -> Floats:
    """Poses (n, 3) along the lanes, from a random place. It is shorter where they come to an end."""
    network, random, row = Network(garage.lanes), np.random.default_rng(seed), _Row.of(true_bays(garage))

    def drawn() -> Floats:
        chain = [int(random.choice(len(network.length), p=network.length / network.length.sum()))]
        while network.length[chain[1:]].sum() < metres:
            onward = np.flatnonzero((network.start == network.end[chain[-1]]).all(axis=1))
            onward = onward[~network.doubles_back([chain[-1]] * len(onward), onward)]
            if not len(onward):
                break
            chain.append(int(random.choice(onward)))
        line = network.line(chain, 1.2 * vehicle.turning_radius, 0.5)
        stations = stations_along(line[:, :2])
        first, last = vehicle.length, stations[-1] - 1.5 * vehicle.length
        first += random.uniform() * min(max(last - first - metres, 0.0), network.length[chain[0]])
        return line[(stations >= first) & (stations <= min(first + metres, last))]

    routes = [route for route in (drawn() for _ in range(_ROUTES)) if len(route) > 1]
    return max(routes, key=lambda route: row.passed(route[:, :2])[1].sum(), default=np.empty((0, 3)))


class _Surveyor:
    """It steers by the truth, so that every condition has the same path. What it measures never sees that."""

    def __init__(self, route: Floats, truths: list[Truth]) -> None:
        self._route, self._truths, self._next = route, truths, 0
        self.reported: dict[str, PaintedBay] = {}  # in the garage's frame
        self.path: list[tuple[float, float]] = []
        self.errors: list[float] = []
        self.pictures = 0

    def reset(self, briefing: Briefing) -> None:
        assert briefing.garage is not None
        assert briefing.start_guess is not None
        self._vehicle, self._reader = briefing.vehicle, PaintReader(briefing)
        self.estimator = MappedEstimator(briefing, briefing.garage, briefing.start_guess)

    def step(self, frame: SensorFrame) -> Command:
        pose, offset = self._truths[-1].pose, self._vehicle.centre_offset
        self.estimator.update(frame)
        # A bay is judged as it was last reported, from where the car then was.
        for bay in self._reader.update(frame):
            self.reported[bay.id] = bay._replace(centre=pose.compose(bay.centre))
        self.path.append(middle := pose.ahead(offset)[:2])
        self.pictures += len(frame.free_space)
        if frame.free_space and (self.errors or math.dist(self.path[0], middle) > _RUN_IN):
            self.errors.append(math.dist(self.estimator.scan.eye[:2], middle))
        return self._steered(pose)

    def _steered(self, pose: Pose) -> Command:
        route = self._route
        while self._next < len(route) - 1 and math.dist(route[self._next, :2], pose[:2]) < _AHEAD:
            self._next += 1
        end = Pose(*route[self._next])
        if self._next == len(route) - 1 and end.relative(pose).x > 0:
            return Command(claim="fault", reason="The survey is over.")
        x, y, _ = pose.relative(end.ahead(max(_AHEAD - math.dist(end[:2], pose[:2]), 0.0)))
        return Command(SPEED, math.atan(2 * y / (x * x + y * y) * self._vehicle.wheelbase))


def survey(runner: Runner, scenario: Scenario, metres: float) -> Survey:
    """Among its parked cars, with nobody about."""
    route, truths = route_in(scenario.garage, runner.vehicle, metres, scenario.seed), list[Truth]()
    if not len(route):
        return Survey(bays=(), errors=(), lost=False, pictures=0, path=())
    driver = _Surveyor(route, truths)
    start = {"start": Pose(*route[0].tolist()), "actors": (), "time_limit": 10 + 2 * metres / SPEED}
    runner.run(scenario.model_copy(update=start), truths=truths, driver=driver)
    return Survey(
        bays=tuple(scored(scenario, list(driver.reported.values()), np.array(driver.path))),
        errors=tuple(round(error, 4) for error in driver.errors),
        lost=driver.estimator.health.has("lost"),
        pictures=driver.pictures,
        path=tuple(driver.path[::5]),
    )
