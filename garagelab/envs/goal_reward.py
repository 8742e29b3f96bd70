"""The reward that goes with `goal` observations. Hindsight replay works it out again for other goals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from garagelab.world.geometry import Floats

_WEIGHTS = np.array([0.5, 0.5, 0.05, 0.1, 0.05])
# Other rewards are within [-1, 0], so ending an episode early by a contact must cost more than going on.
_CONTACT = -40.0


def goal_reward(achieved: ArrayLike, desired: ArrayLike, contact: ArrayLike) -> Floats:
    """For one goal, or for a batch."""
    distance = np.abs(np.subtract(achieved, desired, dtype=np.float64)) @ _WEIGHTS
    return np.asarray(_CONTACT * np.asarray(contact) - np.sqrt(np.minimum(distance, 1.0)))


def compute_reward(
    achieved_goal: ArrayLike,
    desired_goal: ArrayLike,
    info: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None,
) -> Floats | float:
    if info is None or isinstance(info, Mapping):
        reward = goal_reward(achieved_goal, desired_goal, (info or {}).get("contact", False))
    else:
        reward = goal_reward(achieved_goal, desired_goal, [one.get("contact", False) for one in info])
    return reward if reward.ndim else float(reward)
