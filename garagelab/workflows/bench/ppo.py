"""How much of PPO's own speed is left when it learns in `Parking-v0`."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from garagelab.envs.sb3 import make_sb3_env
from garagelab.workflows.bench.figure import Figure

# isort: split
# After `envs.sb3`, which says how to install them if they are missing.
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

_WORLDS, _ROLLOUT, _BATCH, _ROUNDS = 256, 128, 4096, 10


class _DoesNothing(VecEnv):
    def __init__(self, like: VecEnv) -> None:
        super().__init__(like.num_envs, like.observation_space, like.action_space)
        self._seen = like.reset()
        self._infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]

    def reset(self) -> Any:
        return self._seen

    def step_async(self, actions: NDArray[Any]) -> None:
        pass

    def step_wait(self) -> VecEnvStepReturn:
        return self._seen, np.zeros(self.num_envs, np.float32), np.zeros(self.num_envs, bool), self._infos

    def close(self) -> None:
        pass

    def get_attr(self, *args: Any, **kwargs: Any) -> list[Any]:
        return [None] * self.num_envs

    def set_attr(self, *args: Any, **kwargs: Any) -> None:
        pass

    env_method = env_is_wrapped = get_attr


def measure() -> list[Figure]:
    torch.set_num_threads(1)
    parking = make_sb3_env("garagelab/Parking-v0", _WORLDS)
    learners = [
        PPO("MlpPolicy", env, n_steps=_ROLLOUT, batch_size=_BATCH, seed=0, device="cpu")
        for env in (parking, _DoesNothing(parking))
    ]
    seconds = np.zeros((1 + _ROUNDS, 2))
    for turn, which in np.ndindex(seconds.shape):
        began = time.process_time()
        learners[which].learn(_WORLDS * _ROLLOUT, reset_num_timesteps=False)
        seconds[turn, which] = time.process_time() - began
    real, idle = _WORLDS * _ROLLOUT * _ROUNDS / seconds[1:].sum(axis=0)  # the first turn loads the kernels
    method = (
        f"Stable-Baselines3's default network and epochs, {_WORLDS} worlds, batches of {_BATCH}:"
        f" {real:,.0f} steps a CPU second, and {idle:,.0f} where the environment does nothing"
    )
    name, unit = "PPO in Parking-v0", "% of its own speed"
    return [Figure(name=name, value=100 * real / idle, unit=unit, bound="at least", target=80, method=method)]
