import math

import numpy as np
import pytest

from garagelab.agents.skills.manoeuvre.words import gentle, reeds_shepp, word_table
from garagelab.world.geometry import Pose

CURVATURE = 0.4


def drive(legs):
    """By composing rigid motions, which the planner does not do."""
    pose = Pose(0.0, 0.0, 0.0)
    for curvature, length in legs:
        turn = curvature * length
        ahead, aside = length * np.sinc(turn / math.pi), length * turn / 2 * np.sinc(turn / math.tau) ** 2
        pose = pose.compose(Pose(float(ahead), float(aside), turn))
    return pose


def shortest(goal):
    words = word_table()
    count = reeds_shepp(goal, CURVATURE, words)
    return np.abs(words["length"][:count]).sum(axis=1).min()


def random_poses(count, seed):
    return [Pose(*row) for row in np.random.default_rng(seed).normal(0, (4, 4, 3), (count, 3)).tolist()]


def test_every_word_reaches_its_goal_within_the_steering_limit():
    special = [
        Pose(x, y, h) for x in (0.0, 5.0, -2.5) for y in (0.0, 5.0) for h in (0.0, math.pi / 2, math.pi)
    ]
    for goal in random_poses(100, seed=0) + special:
        words = word_table()
        count = gentle(goal, CURVATURE, words, reeds_shepp(goal, CURVATURE, words))
        assert 8 <= count <= len(words)
        assert np.abs(words["curvature"]).max() <= CURVATURE + 1e-9
        for word in words[:count].tolist():
            assert goal.relative(drive(word)) == pytest.approx((0, 0, 0), abs=1e-6)


def test_the_shortest_length_is_the_same_backwards_and_in_a_mirror():
    for goal in random_poses(300, seed=1):
        x, y, heading = goal
        for twin in (goal.relative(Pose(0.0, 0.0, 0.0)), Pose(x, -y, -heading), Pose(-x, y, -heading)):
            assert shortest(twin) == pytest.approx(shortest(goal))


def test_no_detour_is_shorter():
    for via, goal in zip(random_poses(1000, seed=2), random_poses(1000, seed=3), strict=True):
        assert shortest(goal) <= shortest(via) + shortest(via.relative(goal)) + 1e-6


def test_the_rest_of_a_shortest_word_is_shortest():
    """A missing family breaks this, where random detours are too long to notice."""
    for goal in random_poses(1500, seed=4):
        words = word_table()
        count = reeds_shepp(goal, CURVATURE, words)
        best = words[np.argmin(np.abs(words["length"][:count]).sum(axis=1))].tolist()
        curvature, length = next(leg for leg in best if leg[1])
        via = drive([(curvature, length / 2)])
        assert shortest(via.relative(goal)) == pytest.approx(shortest(goal) - abs(length) / 2)
        for steer in (-CURVATURE, 0.0, CURVATURE):
            for step in (-0.3, 0.3):
                assert shortest(goal) <= 0.3 + shortest(drive([(steer, step)]).relative(goal)) + 1e-6
