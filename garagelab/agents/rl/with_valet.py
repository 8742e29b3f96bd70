"""What is the same wherever valet's program and a policy share a drive."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from garagelab.agents.bdi_driver import BdiDriver, Skill, valet_program
from garagelab.agents.rl.controller import DOING, PolicyController
from garagelab.agents.rl.policy import Policy
from garagelab.agents.skills.mapless.estimator import MaplessEstimator
from garagelab.world.garage.bay_entries import marker_of
from garagelab.world.geometry import Floats
from garagelab.world.protocols import Thoughts
from garagelab.world.sensors.frames import BayMarker, Briefing, Command

_NO_PATH = np.empty((0, 3))
# A policy parks less exactly than a planned path does, so the pose's own error has to be allowed for.
_INSIDE_BY, _STRAIGHT_TO = 0.06, 4.0  # m, degrees


class WithValet(BdiDriver):
    def __init__(self, policy: Policy, instead: Mapping[Skill, Skill]) -> None:
        super().__init__(valet_program(), instead)
        self._policy = policy

    def reset(self, briefing: Briefing) -> None:
        super().reset(briefing)
        self._briefing = briefing
        self._wheel: PolicyController | None = None  # set while the policy drives
        self._shown: Floats = _NO_PATH  # as the path, while it does
        self._policy_drove = False  # in the last step that was explained

    def thoughts(self) -> Thoughts:
        thoughts, drives = super().thoughts(), self._wheel is not None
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

    def _policys_command(self, wheel: PolicyController) -> Command:
        return wheel.command(self._car.estimator.frame, self._car.estimator.pose)

    def _has_parked(self) -> bool:
        return self._car.at_rest and self._car.inside_bay(_INSIDE_BY, _STRAIGHT_TO)
