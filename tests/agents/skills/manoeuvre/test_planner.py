import math

import numpy as np
import pytest

from garagelab.agents.skills.manoeuvre import PlannerSettings, plan_manoeuvre
from garagelab.world.geometry import Pose, edges, rectangle
from garagelab.world.vehicle import load_vehicle
from tests.agents.skills.manoeuvre.checks import assert_drivable, gaps, shapes

NOTHING = np.empty((0, 4))
IN_LANE = Pose(-7.0, 1.5, 0.0)
DEFAULTS = PlannerSettings()


def aisle(width, free=(0,)):
    """Cars in 2.4 m bays on both sides of an aisle that runs east; some to the south are free."""
    places = [(i, y) for i in range(-10, 11) for y in (-2.5, width + 2.5) if y > 0 or i not in free]
    cars = [rectangle(Pose(2.4 * i, y, math.pi / 2), 4.5, 1.8) for i, y in places]
    return np.vstack([edges(cars), [(-30, -5, 30, -5)]])


def bay(vehicle, number=0):
    return [Pose(2.4 * number, -2.5, h).ahead(-vehicle.centre_offset) for h in (-math.pi / 2, math.pi / 2)]


def checked_plan(start, goals, obstacles, vehicle, settings=DEFAULTS, gap=None):
    path = plan_manoeuvre(start, goals, obstacles, vehicle, settings)
    goal = min(goals, key=lambda goal: math.dist(goal[:2], path.poses[-1, :2]))
    limit = math.tan(settings.steer_share * vehicle.max_steer) / vehicle.wheelbase
    assert_drivable(path.poses, path.direction, start, goal, limit * 1.001)
    steps = np.diff(path.poses, axis=0)
    driven = path.direction[:-1] * np.hypot(steps[:, 0], steps[:, 1])
    assert steps[:, 2] / driven == pytest.approx(path.curvature[:-1], abs=1e-3)
    assert path.length == pytest.approx(np.abs(driven).sum(), rel=1e-3)
    if len(obstacles):
        assert gaps(path.poses, shapes(obstacles), vehicle).min() > (gap or settings.margin) - 1e-3
    return path


def steering_changes(path):
    return np.count_nonzero(np.diff(path.curvature))


@pytest.mark.parametrize("width", [5.5, 6.0, 7.0])
@pytest.mark.parametrize("name", ["saloon", "tata-ace"])
def test_parks_in_a_square_bay_with_one_gear_change_at_most(width, name):
    vehicle = load_vehicle(name)
    path = checked_plan(IN_LANE, bay(vehicle), aisle(width), vehicle)
    assert path.gear_changes <= 1
    assert steering_changes(path) <= 5


def test_parks_among_lidar_points(saloon):
    points = np.vstack([np.linspace(side[:2], side[2:], 25) for side in aisle(6.0)])
    assert checked_plan(IN_LANE, bay(saloon), np.tile(points, 2), saloon).gear_changes <= 1


def test_parks_in_a_parallel_bay(saloon):
    cars = edges(rectangle(Pose(x, 0.0, 0.0), 4.5, 1.8) for x in (-6.0, 6.0))
    obstacles = np.vstack([cars, [(-20, -1.4, 20, -1.4)]])
    goal = Pose(-saloon.centre_offset, 0.0, 0.0)
    assert checked_plan(Pose(-7.0, 3.0, 0.0), [goal], obstacles, saloon).gear_changes <= 2


@pytest.mark.parametrize(("width", "most"), [(6.0, 6), (7.0, 4)])
def test_turns_round_in_an_aisle(saloon, width, most):
    path = checked_plan(IN_LANE, [Pose(-9.0, width - 1.5, math.pi)], aisle(width, free=()), saloon)
    assert path.gear_changes <= most


def test_passes_a_stopped_car_forwards_with_room_to_spare(saloon):
    obstacles = np.vstack([aisle(7.0), edges([rectangle(Pose(4.0, 1.5, 0.0), 4.5, 1.8)])])
    path = checked_plan(IN_LANE, [Pose(13.0, 1.5, 0.0)], obstacles, saloon, gap=0.22)
    assert set(path.direction) == {1}
    assert steering_changes(path) <= 4


@pytest.mark.parametrize("aside", [0.0, 1e-6, 0.02])
def test_a_goal_nearly_straight_ahead_needs_next_to_no_steering(saloon, aside):
    path = checked_plan(Pose(0.0, 0.0, 0.0), [Pose(8.0, aside, 0.0)], NOTHING, saloon)
    assert path.length == pytest.approx(8.0, abs=1e-3)
    assert np.abs(path.curvature).max() < 0.002


def test_standing_at_the_goal_is_a_path_of_one_pose(saloon):
    path = plan_manoeuvre(IN_LANE, [IN_LANE], NOTHING, saloon)
    assert (path.poses.tolist(), path.length, path.gear_changes) == ([list(IN_LANE)], 0, 0)


def test_takes_the_cheaper_goal_and_skips_one_in_contact(saloon):
    goals = [Pose(-30.0, 1.5, 0.0), Pose(-7.0, 0.0, 0.0), Pose(0.0, 1.5, 0.0)]
    assert checked_plan(IN_LANE, goals, aisle(6.0), saloon).poses[-1] == pytest.approx(goals[2])
    assert plan_manoeuvre(IN_LANE, goals[1:2], aisle(6.0), saloon) is None
    assert plan_manoeuvre(goals[1], goals[2:], aisle(6.0), saloon) is None
    assert plan_manoeuvre(IN_LANE, [], aisle(6.0), saloon) is None


def test_leaves_a_place_within_the_margin_without_closing_in(saloon):
    start = Pose(-7.0, saloon.width / 2 - 0.25 + 0.08, 0.0)
    path = checked_plan(start, [Pose(12.0, 3.0, 0.0)], aisle(6.0), saloon, gap=0.07)
    assert gaps(path.poses[path.poses[:, 0] > 2], shapes(aisle(6.0)), saloon).min() > DEFAULTS.margin


def test_enters_a_bay_that_is_narrower_than_the_margin(saloon):
    checked_plan(IN_LANE, bay(saloon), aisle(7.0), saloon, PlannerSettings(margin=0.3), gap=0.24)


def test_an_unreachable_bay_fails_within_the_budget_and_the_next_one_works(saloon):
    posts = [(x, 0.0, x, 0.0) for x in (-1.0, 1.0)]  # wide enough for the coarse grid, not for the car
    sides = [(x, 0.0, x * 1.4, -0.3) for x in (-1.0, 1.0)]
    obstacles, settings = (
        np.vstack([aisle(6.0, free=(0, 3)), posts, sides]),
        PlannerSettings(max_expansions=4000),
    )
    assert plan_manoeuvre(IN_LANE, bay(saloon), obstacles, saloon, settings) is None
    checked_plan(IN_LANE, bay(saloon, 3), obstacles, saloon, settings)
    both = checked_plan(IN_LANE, bay(saloon) + bay(saloon, 3), obstacles, saloon)
    assert both.poses[-1, 0] == pytest.approx(7.2)


def test_replans_from_every_gear_change(saloon):
    goals, obstacles = [Pose(-9.0, 4.5, math.pi)], aisle(6.0, free=())
    path = checked_plan(IN_LANE, goals, obstacles, saloon)
    cusps = path.poses[1:][np.diff(path.direction) != 0]
    assert len(cusps) >= 2
    for cusp in cusps.tolist():
        again = checked_plan(Pose(*cusp), goals, obstacles, saloon, gap=DEFAULTS.margin - 0.01)
        assert again.cost < path.cost


def test_goes_no_farther_than_its_reach(saloon):
    wall, start, goals = np.array([(0.0, -15.0, 0.0, 15.0)]), Pose(-6.0, 0.0, 0.0), [Pose(6.0, 0.0, 0.0)]
    assert plan_manoeuvre(start, goals, wall, saloon, PlannerSettings(reach=12)) is None
    checked_plan(start, goals, wall, saloon, PlannerSettings(reach=20))


def test_the_same_question_gets_the_same_answer(saloon):
    first, second = (plan_manoeuvre(IN_LANE, bay(saloon), aisle(5.5), saloon) for _ in range(2))
    assert np.array_equal(first.poses, second.poses)


def test_refuses_what_is_not_finite(saloon):
    with pytest.raises(ValueError, match="finite"):
        plan_manoeuvre(IN_LANE, bay(saloon), np.array([(0.0, 0.0, math.nan, 0.0)]), saloon)
