"""The arrays of a batch of episodes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.envs.settings import Rewards
from garagelab.platform.records import Records, record_type
from garagelab.world.geometry import Floats, Ints
from garagelab.world.policy.observation_kernel import Singles

RUNNING, PARKED, COLLISION, TIMEOUT = range(4)
OUTCOMES = ("", "parked", "collision", "timeout")
BY_HAND, NEXT_STEP, SAME_STEP = range(3)  # when a world whose episode has ended begins another

TASK = record_type(
    "x y heading seconds "  # the rear axle's start, and the time allowed
    "bay_x bay_y bay_heading room_length room_width "  # the bay's entry frame, and its size less the car's
    "parked_heading",  # the way round that closeness is measured to
    "scene kind first_point end_point",
)
RULES = record_type(" ".join([*Rewards.model_fields, "head_start governed"]), "restart")
EPISODE = record_type(
    "aim_x aim_y aim_heading "  # the bay as the policy is told of it
    "drift_x drift_y drift_heading "  # of the positioning system that routes are followed by
    "scanned_x scanned_y scanned_heading "  # the car's middle at the last observation, by odometry
    "asked_speed asked_steer speed_limit gear closeness earned total",
    "task noise_seed length outcome "
    "point true_point",  # on the route: nearest to where the car is believed to be, and to where it is
    "at_fault governed reported",
    random=np.uint64,
)
# Of the last step. It outlives a restart.
REPORT = record_type("reward total", "length outcome", "at_fault")


class BatchConstants(NamedTuple):
    """What no step changes."""

    rules: Records  # one
    tasks: Records
    draws: Ints  # tasks, each listed in proportion to its chance
    bays: Records  # the referee's, one for each task
    sides: Records
    routes: Floats
    outline: Floats
    noise_states: NDArray[np.uint64]  # as a backend would set them, for each seed of the sensors' noise


class BatchProgress(NamedTuple):
    """What changes, with a row for each world."""

    episodes: Records
    watches: Records
    movers: Records
    touches: Records
    demands: Floats  # speed and steering
    reports: Records
    features: Singles
    goals: Singles
    final_features: Singles  # the last of an episode that has been restarted in the same step
    final_goals: Singles
