import gymnasium as gym
import numpy as np
import pytest

import garagelab  # noqa: F401
from garagelab.envs.faulty import WithFaults
from garagelab.world.errors import InputError
from garagelab.world.policy.interface import RAYS
from tests.envs.test_episodes import FEW, PARKING


def observations(env):
    first, _ = env.reset(seed=1)
    return np.array([first, *(env.step(np.array([0.3, 0.1], np.float32))[0] for _ in range(3))])


def test_faults_reach_the_ranges_of_an_observation_and_nothing_else():
    def seen(**faults):
        return observations(WithFaults(gym.make(PARKING, **FEW[PARKING]), **faults))

    plain, far, blind = seen(), seen(offset=50), seen(skip=1)
    near = plain[:, :RAYS] > 0.2
    np.testing.assert_allclose(1 / far[:, :RAYS][near] - 1 / plain[:, :RAYS][near], 0.5, atol=1e-4)
    assert near.any()
    assert not blind[:, :RAYS].any()
    np.testing.assert_array_equal(blind[:, RAYS:], plain[:, RAYS:])


def test_a_bad_fault_is_refused():
    with pytest.raises(InputError, match="skip"):
        WithFaults(gym.make(PARKING, **FEW[PARKING]), skip=2)
