"""valet finds the bay, and a `Parking-v0` policy parks in it under valet's rules."""

import math
from dataclasses import replace

import numpy as np

from garagelab.agents.bdi.reasoner import Ongoing
from garagelab.agents.rl.beside import is_like_training, training_starts
from garagelab.agents.rl.controller import PolicyController
from garagelab.agents.rl.policy import Policy
from garagelab.agents.rl.with_valet import WithValet
from garagelab.agents.shield.stopping_limit import StoppingLimit
from garagelab.agents.skills import actions
from garagelab.agents.skills.car import Car
from garagelab.agents.skills.control.clearance import room_along
from garagelab.agents.skills.control.stanley import STEP
from garagelab.agents.skills.manoeuvre import Path
from garagelab.agents.skills.manoeuvre.legs import Leg
from garagelab.agents.skills.manoeuvre.path import sample
from garagelab.world.motion import curvature_at
from garagelab.world.sensors.frames import PERIOD, Briefing, Command

_EARLY = 2.5  # m sooner than valet would that the car pulls up, which is nearer the middle of the starts
_LONGEST_LINE_UP = 14.0  # m; if the way to a start is longer, valet parks
_PATIENCE = 90.0  # s of driving that the policy is given; beside parked cars it may only creep
_GEAR_CHANGES = {"square": 8, "angled": 8, "parallel": 24}  # after which it is taken to be dithering
_STALLED = 4.0  # s of standing, with the rules allowing it to drive, after which its turn is over
_ROOM = 0.05  # m more than valet keeps to things, so that it can still plan if it takes the car back
_GUARDED = 2.0  # m after that for which the stopping limit stays on
_ARC = 4.0  # m of its present arc that count as the path


class HandOver(WithValet):
    """The policy gets one turn at each bay. The program is valet's own: three sentences mean more."""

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
        self._wheel = PolicyController(self._policy, self._briefing)
        self._stopping, self._cause = StoppingLimit(self._briefing, car.estimator), ""
        self._wheel.aim(self._chosen_bay())
        self._arc, self._seconds_to_plan = car.path_tracker.path, seconds
        return True

    def _follow(self, car: Car) -> Ongoing:
        if self._wheel is None:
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
            while self._wheel and driven < _PATIENCE and stood < _STALLED and changes_left >= 0:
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
            self._wheel = None
        return False

    def _is_lined_up(self, car: Car) -> bool:
        return is_like_training(self._chosen_bay(), car.estimator.scan.eye)

    def _command(self) -> Command:
        car = self._car
        if car.path_tracker.path is not self._arc:
            self._wheel = None
        if self._wheel is None:
            return self._guarded(car, car.command())
        self._to_guard = _GUARDED
        if car.garage is None:
            self._wheel.aim(self._chosen_bay())  # each sighting of its marker places it better
        wish = self._policys_command(self._wheel)
        if wish.claim == "fault":
            return wish
        self._show_arc(car, wish)
        speed = math.copysign(
            min(abs(wish.speed), car.path_tracker.limit) * (not car.path_tracker.blocked), wish.speed
        )
        speed, steer, self._cause = self._stopping.allow(speed, wish.steer, car.navigator.bay)
        return Command(speed, steer, car.signals > 0, car.claim, car.reason, car.mount)

    def _guarded(self, car: Car, command: Command) -> Command:
        """The policy may leave the car nearer to something than valet's own checks allow for."""
        if self._to_guard <= 0:
            return command
        self._to_guard -= abs(car.estimator.frame.speed) * PERIOD
        speed, steer, _ = self._stopping.allow(command.speed, command.steer, car.navigator.bay)
        return replace(command, speed=speed, steer=steer)

    def _show_arc(self, car: Car, wish: Command) -> None:
        """valet's percepts and risk check ask about the path, and a policy has none but its present arc."""
        frame = car.estimator.frame
        gear = math.copysign(1.0, wish.speed or car.path_tracker.direction)
        leg = Leg(curvature_at(frame.steer, car.vehicle.wheelbase), gear * _ARC)
        self._arc = arc = sample(car.estimator.pose, [leg], 0.0)
        car.path_tracker.follow(arc)
        car.path_tracker.way = np.column_stack([arc.poses, np.full(len(arc.poses), frame.steer)])
        # The stopping limit would let the car creep on until it all but touches.
        scan, body = car.estimator.scan, car.vehicle
        size = (body.rear_overhang + _ROOM, body.front + _ROOM, body.width / 2 + _ROOM)
        car.path_tracker.blocked = room_along(car.path_tracker.way, scan.points, scan.labels, *size) < -STEP

    def _held_by(self) -> str:
        return (self._cause if self._wheel else "") or super()._held_by()
