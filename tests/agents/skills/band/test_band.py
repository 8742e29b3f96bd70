import math

import numpy as np
import pytest
import shapely

from garagelab.agents.skills.band import bend
from garagelab.agents.skills.band.optimiser import relax, scratch_for
from garagelab.agents.skills.band.planner import BandFootprint, Movers, mover_gap, static_gap
from garagelab.agents.skills.band.problem import car_of, discs_of, points_of, stretch_ahead
from garagelab.world.geometry import Pose
from tests.agents.skills.band.aisles import (
    NOBODY,
    TOP,
    car,
    corner,
    follow,
    gap_to_movers,
    gap_to_points,
    person,
    straight,
)

START = Pose(0.0, 0.0, 0.0)


def from_start(vehicle, movers, aisle=None, speed=TOP):
    reference, walls = aisle or straight()
    return bend(reference, START, speed, 0.0, walls, np.array(movers), vehicle, TOP)


@pytest.mark.parametrize(
    ("aisle", "movers", "gap"),
    [
        pytest.param(straight(), [car(45, 1.5, math.pi, 3.0)], 0.8, id="oncoming"),
        pytest.param(straight(), [person(22, -0.6)], 0.8, id="standing"),
        pytest.param(straight(), [person(16, -6, 0, 1.0)], 0.8, id="crossing"),
        pytest.param(straight(7), [person(14, -1), person(24, 1)], 0.8, id="slalom"),
        pytest.param(corner(1), [person(20.3, -0.3)], 0.8, id="outside a corner"),
        pytest.param(corner(-1), [person(18.2, -2.0)], 0.6, id="inside a corner"),
        pytest.param(corner(-1), [car(21.5, -28, math.pi / 2, 2.5)], 0.8, id="oncoming in a corner"),
    ],
)
def test_a_car_that_follows_the_bands_passes_wide_and_comes_back(saloon, aisle, movers, gap):
    reference, walls = aisle
    trip = follow(saloon, reference, walls, movers, noise=0.03)
    assert all(trip.bands)
    assert gap_to_movers(saloon, reference[:360:2], np.arange(180) * 0.2 / TOP, movers) < gap
    assert gap_to_movers(saloon, trip.poses, trip.times, movers) > gap
    assert gap_to_points(saloon, trip.poses, walls) > 0.35
    assert shapely.LineString(reference[:, :2]).distance(shapely.Point(trip.poses[-1][:2])) < 0.2
    assert trip.times[-1] < 23


def sides(trip, x):
    passing = [b.poses for b in trip.bands if b and b.poses[0, 0] < x < b.poses[-1, 0]]
    assert len(passing) > 10
    return {np.sign(np.interp(x, poses[:, 0], poses[:, 1])) for poses in passing}


@pytest.mark.parametrize("y", [-0.3, -0.1, -0.05, 0.0, 0.2])
def test_successive_bands_keep_to_one_side(saloon, y):
    assert len(sides(follow(saloon, *straight(7), [person(18, y)], metres=20), 18)) == 1


@pytest.mark.parametrize("y", [-0.1, -0.05, 0.0])
def test_noise_does_not_flip_the_side_given_the_previous_band(saloon, y):
    trip = follow(saloon, *straight(7), [person(18, y)], metres=20, noise=0.08, remember=True)
    assert len(sides(trip, 18)) == 1


def test_an_oncoming_vehicle_is_passed_on_the_right_or_not_at_all(saloon):
    assert from_start(saloon, [car(24, -0.3, math.pi, 2.0)], straight(9)).poses[:, 1].min() < -2
    assert from_start(saloon, [car(24, -1.5, math.pi, 2.0)]) is None
    assert from_start(saloon, [car(14, -1.5, math.pi, 0.0)]).poses[:, 1].max() > 1


def test_a_blocked_aisle_has_no_band(saloon):
    reference, walls = straight()
    barrier = np.column_stack([np.full(60, 12.0), np.linspace(-3, 3, 60)])
    assert from_start(saloon, NOBODY, (reference, np.vstack([walls, barrier]))) is None
    assert from_start(saloon, [car(12, 0, math.pi / 2, 0.0)]) is None
    assert from_start(saloon, [person(12, y) for y in (-2, 0, 2)]) is None


def test_static_points_in_the_aisle_are_passed_on_the_open_side(saloon):
    reference, walls = straight()
    crate = np.column_stack([np.full(15, 12.0), np.linspace(-1.7, -0.3, 15)])
    band = from_start(saloon, NOBODY, (reference, np.vstack([walls, crate])))
    assert band.poses[:, 1].max() > 0.95


def test_an_empty_aisle_leaves_the_reference_alone(saloon):
    band = from_start(saloon, NOBODY, speed=0.0)
    assert np.abs(band.poses[:, 1] - straight()[0][0, 1]).max() < 1e-3
    assert band.clearance == math.inf
    assert band.poses[-1] == pytest.approx(straight()[0][band.rejoins], abs=1e-3)
    assert band.speeds[-1] == pytest.approx(TOP, abs=0.05)


def test_lost_numbers_and_the_end_of_the_reference_give_no_band(saloon):
    reference, walls = straight()
    assert from_start(saloon, [person(math.nan, 0)]) is None
    assert from_start(saloon, NOBODY, speed=math.nan) is None
    assert from_start(saloon, NOBODY, (reference[:20], walls)) is None
    assert from_start(saloon, NOBODY, (reference[:80], np.vstack([walls, [math.nan, 0]]))).rejoins == 79


def test_every_band_is_drivable_clear_and_repeatable(saloon):
    rng, found = np.random.default_rng(0), 0
    for case in range(60):
        reference, walls = (straight(6.5), corner(1, 6.5), corner(-1, 6.5))[case % 3]
        at = rng.integers(200)
        pose = Pose(*reference[at]).compose(Pose(*rng.uniform(-1, 1, 3) * (0.05, 0.5, 0.08)))
        speed = rng.uniform(0, TOP)
        steer = math.atan(27 * (reference[at + 1, 2] - reference[at, 2])) + rng.uniform(-0.02, 0.02)
        x, y = reference[at + rng.integers(90, 160), :2] + rng.uniform(-2, 2, 2)
        movers = np.array([person(x, y, *rng.uniform(-1, 1, 2) * (case % 2))])
        band, again = (bend(reference, pose, speed, steer, walls, movers, saloon, TOP) for _ in range(2))
        if band is None:
            continue
        found += 1
        assert np.array_equal(band.poses, again.poses)
        assert np.array_equal(band.times, again.times)
        assert (*band.poses[0], band.speeds[0]) == pytest.approx((*pose, speed), abs=1e-6)
        move, dt = np.diff(band.poses, axis=0), np.diff(band.times)
        step = np.hypot(move[:, 0], move[:, 1])
        assert step == pytest.approx(0.1, abs=0.01)
        slip = np.arctan2(move[:, 1], move[:, 0]) - band.poses[:-1, 2] - move[:, 2] / 2
        assert np.abs(np.sin(slip)).max() < 0.005
        steers = np.arctan(saloon.wheelbase * move[:, 2] / step)
        assert steers[0] == pytest.approx(steer, abs=0.06)
        assert np.abs(steers).max() <= saloon.max_steer + 1e-3
        assert np.abs(np.diff(steers) * 2 / (dt[1:] + dt[:-1])).max() <= saloon.max_steer_rate * 1.03
        assert step / dt == pytest.approx((band.speeds[1:] + band.speeds[:-1]) / 2, rel=0.02)
        assert band.speeds.max() <= TOP + 1e-9
        gain = np.diff(band.speeds) / dt
        assert -saloon.max_braking - 1e-6 <= gain.min() <= gain.max() <= saloon.max_acceleration + 1e-6
        gap = gap_to_movers(saloon, band.poses, band.times, movers)
        assert gap - 0.05 <= band.clearance <= gap + 1e-9
        assert gap >= 0.3
        assert gap_to_points(saloon, band.poses, walls) >= 0.35
    assert found >= 45


def test_the_gaps_agree_with_shapely(saloon):
    rng = np.random.default_rng(2)
    outline = BandFootprint(saloon.centre_offset, saloon.length / 2, saloon.width / 2)
    for _ in range(200):
        poses = rng.uniform(-1, 1, 3) + np.cumsum(rng.uniform(-0.2, 0.2, (6, 3)), axis=0)
        points = rng.uniform(-8, 8, (10, 2))
        found = static_gap(poses, outline, *points.T.copy(), np.empty(10))
        assert found == pytest.approx(gap_to_points(saloon, poses, points))
        movers = np.array([[*rng.uniform(-6, 6, 3), 0, 0, *rng.uniform(0.2, 3, 2)]])
        found = mover_gap(poses, np.zeros(6), outline, Movers(*movers.T.copy()))
        assert found == pytest.approx(gap_to_movers(saloon, poses, np.zeros(6), movers))


def test_the_optimiser_returns_the_cost_of_a_local_minimum(saloon):
    (reference, walls), movers = corner(1), np.array([person(19, -1, 0, 0.1)])
    frame = stretch_ahead(reference, Pose(6.0, 0.0, 0.0), 0.0, movers, saloon).frame
    given = frame, car_of(saloon, 2.0, TOP), points_of(walls, frame), discs_of(movers), scratch_for(frame)
    z = np.zeros(2 * len(frame.x))
    z[3::2] = np.arange(len(frame.x) - 1) / 2
    cost, rng = relax(z, *given), np.random.default_rng(0)
    for _ in range(10):
        nudged = z + np.concatenate([np.zeros(5), rng.normal(0, 0.02, len(z) - 5)])
        assert relax(nudged, *given) == pytest.approx(cost, rel=0.05)
