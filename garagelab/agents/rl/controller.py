"""A policy at the wheel: from sensor frames to commands, as the environments do it."""

import numpy as np
from numpy.typing import NDArray

from garagelab.agents.rl.policy import Policy
from garagelab.world.errors import InputError
from garagelab.world.geometry import Floats, Pose
from garagelab.world.policy.interface import PICTURE, POLICY_CAMERA
from garagelab.world.policy.observation import Observer
from garagelab.world.sensors.frames import BayMarker, Breakdown, Briefing, Command, SensorFrame

DOING = "Let the policy drive"  # in the report, beside a program's actions


class PolicyController:
    def __init__(self, policy: Policy, briefing: Briefing) -> None:
        self._policy, self._vehicle = policy, briefing.vehicle
        self._observer = Observer(policy.interface, briefing.vehicle, briefing.lidar)
        self._rays = briefing.lidar.rays
        self._last, self._frames = Command(), 0

    def aim(self, bay: BayMarker, route: Floats | None = None) -> None:
        self._observer.aim(bay, route)

    def command(self, frame: SensorFrame, pose: Pose) -> Command:
        """`pose` is in the frame of the bay and the route. A fault stands for the rest of the run."""
        if self._frames % self._policy.interface.hold == 0 and self._last.claim != "fault":
            self._last = self._decide(frame, pose)
        self._frames += 1
        return self._last

    def _decide(self, frame: SensorFrame, pose: Pose) -> Command:
        policy = self._policy
        if len(frame.ranges) != self._rays:
            return self._fault(f"A scan has {len(frame.ranges)} ranges, not {self._rays}.")
        picture = _picture_in(frame, policy) if policy.interface.observation == "camera" else None
        seen = self._observer.observe(frame, pose, self._last, picture)
        action = policy.act(seen if isinstance(seen, dict) else {"observation": seen})
        try:
            return Command(*policy.interface.demands(action, self._vehicle).tolist())
        except ValueError:
            return self._fault(f"{policy.source.name} answered {action.tolist()}, which is not an action.")

    def _fault(self, reason: str) -> Command:
        return Breakdown(steer=self._last.steer, reason=reason)


def _picture_in(frame: SensorFrame, policy: Policy) -> NDArray[np.uint8]:
    """What a camera policy sees."""
    photo = frame.pictures.get(POLICY_CAMERA)
    if photo is None or photo.colour.shape != PICTURE:
        problem = (
            f"the policy takes {PICTURE[1]}×{PICTURE[0]} camera pictures, but the car has no such camera"
        )
        raise InputError(policy.source, problem, f"Add --rig {POLICY_CAMERA}")
    return photo.colour
