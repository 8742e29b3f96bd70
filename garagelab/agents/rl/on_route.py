"""A `Valet-v0` policy with a map and a given bay. It drives the whole way, on the estimated pose."""

from functools import lru_cache

import numpy as np

from garagelab.agents.rl.controller import DOING, PolicyController
from garagelab.agents.rl.policy import Policy
from garagelab.agents.skills.perception.mapped_estimator import MappedEstimator
from garagelab.world.garage.building import Garage
from garagelab.world.garage.routes import Router
from garagelab.world.geometry import Floats, Pose
from garagelab.world.protocols import Thoughts
from garagelab.world.sensors.frames import BayMarker, Briefing, Command, SensorFrame


class OnRoute:
    def __init__(self, policy: Policy, bay: BayMarker, route: Floats) -> None:
        self._policy, self._bay, self._route, self._shown = policy, bay, route, with_headings(route)

    def reset(self, briefing: Briefing) -> None:
        assert briefing.garage is not None
        assert briefing.start_guess is not None
        self._estimator = MappedEstimator(briefing, briefing.garage, briefing.start_guess)
        self._controller = PolicyController(self._policy, briefing)
        self._controller.aim(self._bay, self._route)

    def step(self, frame: SensorFrame) -> Command:
        estimator = self._estimator
        estimator.update(frame)
        if reason := estimator.health.reason():
            return Command(steer=estimator.frame.steer, claim="fault", reason=reason)
        return self._controller.command(estimator.frame, estimator.pose)

    def thoughts(self) -> Thoughts:
        return Thoughts(self._estimator.pose, doing=(DOING,), path=self._shown, chosen_bay=self._bay.id)


def route_to(garage: Garage, start: Pose, bay: BayMarker) -> Floats | None:
    return _router(garage).route(start, bay) if garage.lanes.edges else None


def with_headings(route: Floats) -> Floats:
    """Poses (n, 3) along points (n, 2)."""
    steps = np.gradient(route, axis=0) if len(route) > 1 else np.zeros_like(route)
    return np.column_stack([route, np.arctan2(steps[:, 1], steps[:, 0])])


@lru_cache(maxsize=1)
def _router(garage: Garage) -> Router:
    return Router(garage)
