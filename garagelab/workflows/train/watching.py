"""What a training notes about its episodes as they go by."""

from collections import deque

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from garagelab.workflows.train.curriculum import EpisodeRates

_LEAST_EPISODES = 200  # a rate near 90% is then good to 2 points
_SAMPLE_EVERY = 4  # steps; neighbouring observations say much the same


class Watched(VecEnvWrapper):
    """Keeps the latest outcomes and a sample of observations. Only finished worlds cost any Python."""

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        self._episodes: deque[tuple[float, ...]] = deque(maxlen=max(_LEAST_EPISODES, 2 * venv.num_envs))
        self._has_finished = np.zeros(venv.num_envs, bool)
        self._sample: list[dict[str, torch.Tensor]] = []
        self._steps = 0

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, dones, infos = self.venv.step_wait()
        self._has_finished |= dones
        for world in np.flatnonzero(dones).tolist():
            info = infos[world]
            ending = info["is_success"], info["outcome"] == "collision", info["at_fault"]
            self._episodes.append((*ending, info["episode"]["r"], info["episode"]["l"]))
        if not self._sample or self._steps % _SAMPLE_EVERY == 0:
            parts = observation if isinstance(observation, dict) else {"observation": np.asarray(observation)}
            self._sample.append({name: torch.tensor(parts[name]) for name in parts if name != "camera"})
        self._steps += 1
        return observation, rewards, dones, infos

    @property
    def settled(self) -> bool:
        """Whether the rates can be trusted. At first they cannot: short episodes finish before long ones."""
        return len(self._episodes) == self._episodes.maxlen and bool(self._has_finished.all())

    def rates(self) -> EpisodeRates:
        if not self._episodes:
            return EpisodeRates()
        success, contact, at_fault, reward, length = np.array(self._episodes, float).mean(0).tolist()
        return EpisodeRates(
            episodes=len(self._episodes),
            success_rate=success,
            contact_rate=contact,
            at_fault_rate=at_fault,
            mean_reward=reward,
            mean_length=length,
        )

    def take_sample(self) -> dict[str, torch.Tensor]:
        """Observations since the last call, without their pictures."""
        sample, self._sample = self._sample, []
        return {name: torch.cat([step[name] for step in sample]) for name in sample[0]}
