"""One environment: a batch of one world, on the embedded simulator or on any other backend."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from garagelab.envs import records, spaces
from garagelab.envs.batch import Batch
from garagelab.envs.drawing import METADATA, check_render_mode, metadata_for, top_view
from garagelab.envs.on_backend import Guard, OnBackend
from garagelab.envs.settings import settings_for
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose
from garagelab.world.policy.observation import PARKED_GOAL, Observation


def ending_info(outcome: int, at_fault: bool) -> dict[str, Any]:
    return {
        "outcome": records.OUTCOMES[outcome],
        "is_success": outcome == records.PARKED,
        "contact": outcome == records.COLLISION,
        "at_fault": at_fault,
    }


class GarageEnv(gymnasium.Env[Observation, Any]):
    metadata = METADATA

    def __init__(self, env: str, render_mode: str | None = None, **options: Any) -> None:
        self._settings = settings = settings_for(env, options)
        self.render_mode = check_render_mode(render_mode)
        self.metadata = metadata_for(settings.hold)
        self.observation_space = spaces.observation_space(settings.interface)
        self.action_space = spaces.action_space(settings.interface)
        self._batch = Batch(settings, 1, records.BY_HAND)
        self._remote = None if settings.batches else OnBackend(self._batch, settings.backend)
        self._start: Pose | None = None
        if settings.observation == "goal":
            # Only then, as Stable-Baselines3 takes whatever has this method for a goal environment.
            self.compute_reward = spaces.compute_reward

    @property
    def scenario(self) -> Scenario:
        """The present episode, to save for `garagelab drive`. It is the truth: no policy's input."""
        if self._start is None:
            raise ResetNeeded("there is no episode before the first reset")
        return self._batch.scenario(0, self._start)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None:
            self._batch.seed([seed])
        self._batch.begin(0)
        self._start = self._batch.worlds.truth(0).pose
        if self._remote:
            self._remote.reset(self.scenario)
        return self._observation(), {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """After an episode's end, and until the next reset, nothing moves."""
        if self._start is None:
            raise ResetNeeded("call reset before step")
        batch = self._batch
        (self._remote or batch).step(batch.interface.demands(action, batch.vehicle))
        reward, _, _, outcome, at_fault = batch.play.reports.item(0)
        if batch.interface.observation == "goal":
            reward = float(spaces.goal_reward(batch.play.goals[0], PARKED_GOAL, outcome == records.COLLISION))
        info = ending_info(outcome, at_fault) if outcome else {}
        return (
            self._observation(),
            reward,
            outcome in (records.PARKED, records.COLLISION),
            outcome == records.TIMEOUT,
            info,
        )

    def render(self) -> NDArray[np.uint8] | None:
        return top_view(self._batch, 0) if self.render_mode and self._start else None

    def close(self) -> None:
        if self._remote:
            self._remote.close()

    def guard_with(self, guard: Guard) -> None:
        """For `Shielded`: every command goes through the guard, from the next reset on."""
        self._remote = self._remote or OnBackend(self._batch, self._settings.backend)
        self._remote.guard, self._start = guard, None

    def _observation(self) -> Observation:
        camera = self._remote and self._settings.observation == "camera"
        return self._batch.observation(0, self._remote.picture() if self._remote and camera else None)
