"""Small Stable-Baselines3 models."""

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces

from garagelab.world.policy.interface import DISCRETE_ACTIONS

sb3 = pytest.importorskip("stable_baselines3")


class Noise(gymnasium.Env):
    """It has an interface's spaces, and random observations."""

    def __init__(self, interface):
        parts = {
            name: spaces.Box(0, 255, shape, np.uint8) if name == "camera" else spaces.Box(-1, 1, shape)
            for name, shape in interface.inputs().items()
        }
        self.observation_space = spaces.Dict(parts) if len(parts) > 1 else parts["observation"]
        discrete = interface.actions == "discrete"
        self.action_space = spaces.Discrete(DISCRETE_ACTIONS) if discrete else spaces.Box(-1, 1, (2,))

    def reset(self, **_):
        return self.observation_space.sample(), {}

    def step(self, action):
        return self.observation_space.sample(), 0.0, False, False, {}


def untrained(interface):
    """SAC with hindsight replay for goal observations, and otherwise PPO."""
    env, common = Noise(interface), {"policy_kwargs": {"net_arch": [8]}, "seed": 0, "device": "cpu"}
    if interface.observation == "goal":
        return sb3.SAC(
            "MultiInputPolicy", env, buffer_size=9, replay_buffer_class=sb3.HerReplayBuffer, **common
        )
    return sb3.PPO("MlpPolicy" if interface.observation == "lidar" else "MultiInputPolicy", env, **common)
