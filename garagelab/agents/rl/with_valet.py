"""Drives that valet's program and a policy share."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from garagelab.agents.bdi.reasoner import Ongoing
from garagelab.agents.bdi_driver import BdiDriver, Skill, valet_program
from garagelab.agents.rl.beside import is_like_training, training_starts
from garagelab.agents.rl.controller import DOING, PolicyController
from garagelab.agents.rl.on_route import route_to, with_headings
from garagelab.agents.rl.policy import Policy
from garagelab.agents.skills import actions
from garagelab.agents.skills.car import Car
from garagelab.agents.skills.caution.command_limiter import CommandLimiter
from garagelab.agents.skills.caution.stopping import CREEP
from garagelab.agents.skills.control.path_tracker import AT_REST
from garagelab.agents.skills.control.room import room_ahead
from garagelab.agents.skills.control.stanley import STEP
from garagelab.agents.skills.manoeuvre import Path
from garagelab.agents.skills.manoeuvre.legs import Leg, sample
from garagelab.agents.skills.mapless.estimator import MaplessEstimator
from garagelab.world.garage.bay_entries import marker_of
from garagelab.world.geometry import Floats, Pose, stations_along
from garagelab.world.motion import curvature_at
from garagelab.world.policy.observation_kernel import ROUTE_STEP
from garagelab.world.protocols import Thoughts
from garagelab.world.sensors.frames import PERIOD, BayMarker, Briefing, Command

_NO_PATH = np.empty((0, 3))
# A policy parks less exactly than a planned path does, so the pose's own error has to be allowed for.
_INSIDE_BY, _STRAIGHT_TO = 0.06, 4.0  # m, degrees

_EARLY = 2.5  # m sooner than valet would that the car pulls up, which is nearer the middle of the starts
_LONGEST_LINE_UP = 14.0  # m; if the way to a start is longer, valet parks
_PATIENCE = 90.0  # s of driving that the policy is given; beside parked cars it may only creep
_GEAR_CHANGES = {"square": 8, "angled": 8, "parallel": 24}  # after which it is taken to be dithering
_STALLED = 4.0  # s of standing, with the rules allowing it to drive, after which its turn is over
_ROOM = 0.05  # m more than valet keeps to things, so that it can still plan if it takes the car back
_GUARDED = 2.0  # m after that for which the command limiter stays on
_HELD, _EDGING = 1.0, 4.0  # s for which the limiter may refuse valet's steering, and s of creeping straight
_ARC = 4.0  # m of its present arc that count as the path

# A policy always drives to a bay, so during the search it is shown one that it never reaches.
_BEYOND = 12.0  # m past the end of the leg
_DECOY = BayMarker("", Pose(0.0, -5.5, -np.pi / 2), 5.0, 2.5, "square")  # as seen from there
_LAST_METRES = 3.0  # of a leg, in which valet brings the car to rest


class _WithValet(BdiDriver):
    def __init__(self, policy: Policy, instead: Mapping[Skill, Skill]) -> None:
        super().__init__(valet_program(), {actions.choose_quickest: actions.choose_bay, **instead})
        self._policy = policy

    def reset(self, briefing: Briefing) -> None:
        super().reset(briefing)
        self._briefing = briefing
        self._controller: PolicyController | None = None  # set while the policy drives
        self._shown: Floats = _NO_PATH  # as the path, while it does
        self._policy_drove = False  # in the last step that was explained

    @property
    def policy_drives(self) -> bool:
        return self._controller is not None

    def thoughts(self) -> Thoughts:
        thoughts, drives = super().thoughts(), self.policy_drives
        if drives != self._policy_drove:
            change = "Hand over to the policy" if drives else "Take the car back"
            thoughts, self._policy_drove = replace(thoughts, fired=(*thoughts.fired, change)), drives
        return replace(thoughts, doing=(DOING,), path=self._shown) if drives else thoughts

    def _chosen_bay(self) -> BayMarker:
        """With its entry frame, in the coordinates of the car's own pose."""
        estimator, garage, index = self._car.estimator, self._car.garage, self._car.navigator.bay
        assert index is not None
        if garage is not None:
            return marker_of(garage, estimator.bay_ids[index])
        assert isinstance(estimator, MaplessEstimator)
        return BayMarker(estimator.bay_ids[index], *estimator.bay_frames[index], estimator.bay_kinds[index])

    def _policys_command(self, controller: PolicyController) -> Command:
        return controller.command(self._car.estimator.frame, self._car.estimator.pose)

    def _has_parked(self) -> bool:
        return self._car.at_rest and self._car.inside_bay(_INSIDE_BY, _STRAIGHT_TO)


class HandOver(_WithValet):
    """valet finds the bay, and a `Parking-v0` policy gets one turn at parking in it, under valet's rules."""

    def __init__(self, policy: Policy) -> None:
        super().__init__(
            policy,
            {
                actions.pull_up: self._pull_up,
                actions.plan_parking: self._plan,
                actions.follow_path: self._follow,
            },
        )

    def reset(self, briefing: Briefing) -> None:
        super().reset(briefing)
        self._tried: set[int | None] = set()
        self._arc: Path | None = None
        self._to_guard = 0.0  # m
        self._held_for = self._edge_until = 0.0  # s

    def _pull_up(self, car: Car) -> Ongoing:
        """And if the policy never began from such a place, move to one from which it did."""
        if car.navigator.bay in self._tried:
            return (yield from actions.pull_up(car))
        yield from actions.pull_up(car, _EARLY)
        if not self._is_lined_up(car):
            starts = [
                start.ahead(-car.vehicle.centre_offset) for start in training_starts(self._chosen_bay())
            ]
            if car.navigator.plan_move(starts) and car.path_tracker.remaining < _LONGEST_LINE_UP:
                yield from actions.follow_path(car)
        return (yield from actions.come_to_rest(car))

    def _plan(self, car: Car, seconds: float) -> Ongoing:
        if car.navigator.bay in self._tried or not self._is_lined_up(car):
            return (yield from actions.plan_parking(car, seconds))
        until = car.now + seconds
        while car.now < until and actions.traffic_is_passing(car):
            yield
        self._tried.add(car.navigator.bay)
        self._controller = PolicyController(self._policy, self._briefing)
        self._limiter, self._cause = CommandLimiter(self._briefing, car.estimator), ""
        self._controller.aim(self._chosen_bay())
        self._arc, self._seconds_to_plan = car.path_tracker.path, seconds
        return True

    def _follow(self, car: Car) -> Ongoing:
        if self._controller is None:
            return (yield from actions.follow_path(car))
        if (yield from self._policys_turn(car)):
            return True
        if car.path_tracker.path is None or car.path_tracker.path is self._arc:
            yield from actions.come_to_rest(car)
            if not (yield from actions.plan_parking(car, self._seconds_to_plan)):
                return False
        return (yield from actions.follow_path(car))

    def _policys_turn(self, car: Car) -> Ongoing:
        """Whether it parks. Its turn also ends if another of the program's plans changes the path."""
        driven = stood = gear = 0.0
        changes_left = _GEAR_CHANGES[self._chosen_bay().kind]
        try:
            while self._controller and driven < _PATIENCE and stood < _STALLED and changes_left >= 0:
                if self._has_parked():
                    car.navigator.abandon()
                    return True
                allowed = PERIOD * (car.path_tracker.limit > 0)
                driven, stood = driven + allowed, (stood + allowed) * car.at_rest
                if not car.at_rest:
                    changes_left -= gear * car.estimator.frame.speed < 0
                    gear = car.estimator.frame.speed
                yield
        finally:
            self._controller = None
        return False

    def _is_lined_up(self, car: Car) -> bool:
        return is_like_training(self._chosen_bay(), car.estimator.scan.eye)

    def _command(self) -> Command:
        car = self._car
        if car.path_tracker.path is not self._arc:
            self._controller = None
        if self._controller is None:
            return self._guarded(car, car.command())
        self._to_guard = _GUARDED
        if car.garage is None:
            self._controller.aim(self._chosen_bay())  # each sighting of its marker places it better
        wish = self._policys_command(self._controller)
        if wish.claim == "fault":
            return wish
        self._show_arc(car, wish)
        speed = math.copysign(
            min(abs(wish.speed), car.path_tracker.limit) * (not car.path_tracker.blocked), wish.speed
        )
        speed, steer, self._cause = self._limiter.allow(speed, wish.steer, car.navigator.bay)
        return Command(speed, steer, car.signals > 0, car.claim, car.reason, car.mount)

    def _guarded(self, car: Car, command: Command) -> Command:
        """The policy may leave the car nearer to something than valet's own checks allow for.

        If valet's steering would swing the car's side closer to it, the car first edges straight past.
        """
        if self._to_guard <= 0:
            return command
        tracker, wanted, wheels = car.path_tracker, command.speed, command.steer
        if car.now < self._edge_until and tracker.path and not tracker.blocked:
            wanted, wheels = tracker.direction * min(CREEP, tracker.limit), 0.0
        else:
            self._to_guard -= abs(car.estimator.frame.speed) * PERIOD
        speed, steer, _ = self._limiter.allow(wanted, wheels, car.navigator.bay)
        self._held_for = self._held_for + PERIOD if abs(speed) < min(abs(wanted), AT_REST) else 0.0
        if self._held_for > _HELD and car.now > self._edge_until + _HELD:
            self._edge_until = car.now + _EDGING
        return replace(command, speed=speed, steer=steer)

    def _show_arc(self, car: Car, wish: Command) -> None:
        """valet's percepts and risk check ask about the path, and a policy has none but its present arc."""
        frame = car.estimator.frame
        gear = math.copysign(1.0, wish.speed or car.path_tracker.direction)
        leg = Leg(curvature_at(frame.steer, car.vehicle.wheelbase), gear * _ARC)
        self._arc = arc = sample(car.estimator.pose, [leg], 0.0)
        car.path_tracker.follow(arc)
        car.path_tracker.way = np.column_stack([arc.poses, np.full(len(arc.poses), frame.steer)])
        # The command limiter would let the car creep on until it all but touches.
        room = room_ahead(car.path_tracker.way, car.estimator.scan, car.vehicle, _ROOM)
        car.path_tracker.blocked = room < -STEP

    def _held_by(self) -> str:
        return (self._cause if self._controller else "") or super()._held_by()


class Searching(_WithValet):
    """valet's program says where to go, and a `Valet-v0` policy with no route of its own drives there.

    valet's speed limits do not bind the policy. valet drives only to turn round or to get past.
    """

    def __init__(self, policy: Policy) -> None:
        super().__init__(
            policy,
            {
                actions.pull_up: self._park,
                actions.plan_parking: self._plan,
                actions.follow_path: self._follow,
                # Only a fault takes the wheel from the policy, so missing readings have to be one.
                actions.bridge: lambda car, seconds: True,
            },
        )

    def reset(self, briefing: Briefing) -> None:
        super().reset(briefing)
        self._leg: Path | None = None  # the one that the policy has been shown
        self._parking = False

    def thoughts(self) -> Thoughts:
        thoughts = super().thoughts()
        return replace(thoughts, held_by="", safe_speed=None, risk=()) if self._controller else thoughts

    def _park(self, car: Car) -> Ongoing:
        bay, eye = self._chosen_bay(), car.estimator.scan.eye
        route = route_to(car.garage, car.estimator.pose, bay) if car.garage else None
        # The bay is a few metres off. A route that goes round the block is for a car that cannot reverse.
        direct = _spaced(np.array([eye[:2], car.navigator.candidates.approach[car.navigator.bay]]))
        self._aim(bay, direct if route is None or len(route) > len(direct) + _BEYOND / ROUTE_STEP else route)
        car.navigator.abandon()
        self._parking = True
        try:
            while not self._has_parked():
                yield
        finally:
            self._parking = False
        return True

    def _plan(self, car: Car, seconds: float) -> bool:
        """Nothing is left to plan."""
        return True

    def _follow(self, car: Car) -> Ongoing:
        """A policy that has strayed from a leg needs a new one at once, not after the pause for a failure."""
        strayed_only = self._has_parked() or (car.task == "park" and car.path_tracker.on_lanes)
        return (yield from actions.follow_path(car)) or strayed_only

    def _command(self) -> Command:
        car, path_tracker = self._car, self._car.path_tracker
        on_leg = path_tracker.on_lanes and path_tracker.remaining > _LAST_METRES
        if on_leg and car.task == "park" and path_tracker.path is not self._leg:
            self._aim_along_leg()
        valets = car.command()  # which also keeps the path tracker's place on the leg
        between_legs = self._leg is not None and path_tracker.path is None and not car.at_rest
        if car.claim != "driving" or not (self._parking or on_leg or between_legs):
            self._controller = None
        if path_tracker.path is None:
            self._leg = None
        return self._policys_command(self._controller) if self._controller else valets

    def _aim_along_leg(self) -> None:
        self._leg, poses = self._car.path_tracker.path, self._car.path_tracker.ahead()
        forward = np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
        middles = poses[:, :2] + self._car.vehicle.centre_offset * forward
        end = Pose(*poses[-1].tolist()).ahead(_BEYOND)
        self._aim(_DECOY._replace(centre=end.compose(_DECOY.centre)), _spaced(np.vstack([middles, end[:2]])))

    def _aim(self, bay: BayMarker, route: Floats) -> None:
        self._controller = self._controller or PolicyController(self._policy, self._briefing)
        self._controller.aim(bay, route)
        self._shown = with_headings(route)


def _spaced(line: Floats) -> Floats:
    """Points `ROUTE_STEP` apart along a line (n, 2)."""
    stations = stations_along(line)
    wanted = np.arange(0.0, stations[-1] + ROUTE_STEP / 2, ROUTE_STEP)
    return np.column_stack([np.interp(wanted, stations, column) for column in line.T])
