"""A policy's interface as Gymnasium spaces."""

from typing import Any

import numpy as np
from gymnasium import spaces

from garagelab.world.policy_interface import DISCRETE_ACTIONS, PolicyInterface


def observation_space(interface: PolicyInterface) -> spaces.Space[Any]:
    parts: dict[str, spaces.Space[Any]] = {
        name: spaces.Box(0, 255, shape, np.uint8)
        if name == "camera"
        else spaces.Box(-1, 1, shape, np.float32)
        for name, shape in interface.inputs().items()
    }
    return parts["observation"] if interface.observation == "lidar" else spaces.Dict(parts)


def action_space(interface: PolicyInterface) -> spaces.Space[Any]:
    if interface.actions == "discrete":
        return spaces.Discrete(DISCRETE_ACTIONS)
    return spaces.Box(-1, 1, (2,), np.float32)
