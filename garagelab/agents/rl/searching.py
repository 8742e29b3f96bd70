"""A `Valet-v0` policy with no route of its own: valet's program says where to go, and the policy drives."""

from dataclasses import replace

import numpy as np

from garagelab.agents.bdi.reasoner import Ongoing
from garagelab.agents.rl.controller import PolicyController
from garagelab.agents.rl.on_route import route_to, with_headings
from garagelab.agents.rl.policy import Policy
from garagelab.agents.rl.with_valet import WithValet
from garagelab.agents.skills import actions, quality_sentences
from garagelab.agents.skills.car import Car
from garagelab.agents.skills.manoeuvre import Path
from garagelab.world.geometry import Floats, Pose, stations_along
from garagelab.world.policy.observation_kernel import ROUTE_STEP
from garagelab.world.protocols import Thoughts
from garagelab.world.sensors.frames import BayMarker, Briefing, Command

# A policy always drives to a bay, so during the search it is shown one that it never reaches.
_BEYOND = 12.0  # m past the end of the leg
_DECOY = BayMarker("", Pose(0.0, -5.5, -np.pi / 2), 5.0, 2.5, "square")  # as seen from there
_LAST_METRES = 3.0  # of a leg, in which valet brings the car to rest


class Searching(WithValet):
    """valet's speed limits do not bind the policy. valet drives only to turn round or to get past."""

    def __init__(self, policy: Policy) -> None:
        super().__init__(
            policy,
            {
                actions.pull_up: self._park,
                actions.plan_parking: self._plan,
                actions.follow_path: self._follow,
                # Only a fault takes the wheel from the policy, so missing readings have to be one.
                quality_sentences.bridge: lambda car, seconds: True,
            },
        )

    def reset(self, briefing: Briefing) -> None:
        super().reset(briefing)
        self._leg: Path | None = None  # the one that the policy has been shown
        self._parking = False

    def thoughts(self) -> Thoughts:
        thoughts = super().thoughts()
        return replace(thoughts, held_by="", safe_speed=None, risk=()) if self._wheel else thoughts

    def _park(self, car: Car) -> Ongoing:
        bay, eye = self._chosen_bay(), car.estimator.scan.eye
        route = route_to(car.garage, car.estimator.pose, bay) if car.garage else None
        # The bay is a few metres off. A route that goes round the block is for a car that cannot reverse.
        direct = _spaced(np.array([eye[:2], car.navigator.book.doorstep[car.navigator.bay]]))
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
            self._wheel = None
        if path_tracker.path is None:
            self._leg = None
        return self._policys_command(self._wheel) if self._wheel else valets

    def _aim_along_leg(self) -> None:
        self._leg, poses = self._car.path_tracker.path, self._car.path_tracker.ahead()
        forward = np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
        middles = poses[:, :2] + self._car.vehicle.centre_offset * forward
        end = Pose(*poses[-1].tolist()).ahead(_BEYOND)
        self._aim(_DECOY._replace(centre=end.compose(_DECOY.centre)), _spaced(np.vstack([middles, end[:2]])))

    def _aim(self, bay: BayMarker, route: Floats) -> None:
        self._wheel = self._wheel or PolicyController(self._policy, self._briefing)
        self._wheel.aim(bay, route)
        self._shown = with_headings(route)


def _spaced(line: Floats) -> Floats:
    """Points `ROUTE_STEP` apart along a line (n, 2)."""
    stations = stations_along(line)
    wanted = np.arange(0.0, stations[-1] + ROUTE_STEP / 2, ROUTE_STEP)
    return np.column_stack([np.interp(wanted, stations, column) for column in line.T])
