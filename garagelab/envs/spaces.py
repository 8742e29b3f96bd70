"""A policy's interface as Gymnasium spaces."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from garagelab.world.policy.interface import DISCRETE_ACTIONS, PolicyInterface

_LEVERS = (-1, 1, (2,), np.float32)


class _Levers(spaces.Box):
    """`Box.sample` takes three times as long as a step. This gives the same numbers."""

    def sample(self, mask: None = None, probability: None = None) -> NDArray[Any]:
        if mask is not None or probability is not None:
            return super().sample(mask, probability)
        return self.np_random.uniform(-1, 1, 2).astype(np.float32)

    def __reduce__(self) -> tuple[Any, ...]:
        """Saved models hold a plain `Box`."""
        return spaces.Box, _LEVERS, self.__dict__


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
    return _Levers(*_LEVERS)
