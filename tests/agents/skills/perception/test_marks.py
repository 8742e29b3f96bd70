"""Localisation on the rig production, by paint and pillars, against the truth."""

import math
from dataclasses import replace

import numpy as np
import pytest

from garagelab.agents.skills.perception.mapped_estimator import MappedEstimator
from garagelab.agents.skills.perception.marks import BUILDING, PAINT, thinned
from garagelab.garage_gen.build import build_garage
from garagelab.garage_gen.plans.random_plan import random_plan
from garagelab.garage_gen.settings import GarageSettings
from garagelab.platform.backends import open_backend
from garagelab.platform.briefing import brief
from garagelab.world.garage.building import LaneGraph
from garagelab.world.geometry import Pose, wrap
from garagelab.world.sensors.frames import Command
from garagelab.world.sensors.rig import load_rig
from tests.agents.skills.perception.test_recovery import LANE, pillars_after, scene

NO_ERROR = Pose(0.0, 0.0, 0.0)


def among_bays(wear=0.0, seed=0):
    garage = pillars_after(8).model_copy(update={"line_wear": wear})
    return scene(garage, seed, 0.8).model_copy(update={"start": Pose(20.0, LANE - 1.0, 0.0)})


def drive(scenario, vehicle, seconds, wrong=NO_ERROR, slip=NO_ERROR, speed=2.2, spoil=lambda frame: frame):
    """The estimator, and at each step its error in metres and that error's chi-squared.

    The start is told `wrong`, and after 3 s odometry misses a `slip`.
    """
    rig = load_rig("production")
    backend = open_backend("embedded", rig, scanner="none", ranging="modelled")
    briefing = replace(brief(scenario, vehicle, backend.lidar, 0, rig=rig), has_scanner=False)
    estimator = MappedEstimator(briefing, scenario.garage, scenario.start.compose(wrong))
    frame, steps = backend.reset(scenario, vehicle, scenario.seed), []
    for step in range(round(seconds * 10)):
        if step == 30:
            estimator._localiser.pose = estimator._localiser.pose.compose(slip)
        estimator.update(spoil(frame))
        error = np.subtract(estimator.scan.eye, backend.truth().pose.ahead(vehicle.centre_offset))
        error[2] = wrap(error[2])
        square = error @ np.linalg.solve(estimator._localiser.covariance[:3, :3], error)
        steps.append((math.hypot(*error[:2]), square))
        frame = backend.step(Command(speed))
    return estimator, *np.transpose(steps)


@pytest.mark.parametrize("wear", [0.0, 0.7, 1.0])
@pytest.mark.parametrize("wrong", [Pose(0.5, 0.0, 0.052), Pose(-0.35, 0.35, -0.052), Pose(0.0, -0.5, 0.052)])
def test_the_worst_hand_over_is_put_right_however_worn_the_paint(wear, wrong, saloon):
    estimator, errors, squares = drive(among_bays(wear), saloon, 8, wrong)
    assert errors[20:].max() < (0.05 if wear < 1 else 0.1)
    assert squares.max() < 16.3  # one in a thousand, with three degrees of freedom
    assert not estimator.health.has("lost")


def test_paint_alone_holds_the_pose_along_a_lane_by_its_dashes(saloon):
    bare = pillars_after(80).model_copy(update={"pillars": (), "walls": ()})
    _, errors, _ = drive(scene(bare, 2), saloon, 25, Pose(0.3, -0.3, 0.04))
    assert errors[80:].max() < 0.1


def test_looking_at_the_same_thing_again_makes_it_little_surer(saloon):
    brief_look, long_look = (drive(among_bays(), saloon, s, speed=0.0)[0]._localiser.spread for s in (1, 12))
    assert long_look > 0.6 * brief_look


@pytest.mark.parametrize("wear", [0.0, 1.0])
def test_it_finds_itself_after_eighty_metres_with_nothing_in_sight(wear, saloon):
    scenario = scene(pillars_after(80), 2)
    blank = scenario.garage.model_copy(update={"lanes": LaneGraph(), "gates": (), "line_wear": wear})
    estimator, errors, squares = drive(scenario.model_copy(update={"garage": blank}), saloon, 54)
    assert errors.max() > 1.25  # more than half of a bay
    assert errors[-1] < 0.06
    assert squares.max() < 16.3
    assert not estimator.health.has("lost")


@pytest.mark.parametrize("slip", [Pose(0.4, 0.0, 0.0), Pose(0.6, 0.4, 0.04)])
def test_a_slip_is_put_right(slip, saloon):
    estimator, errors, _ = drive(among_bays(), saloon, 6, slip=slip)
    assert errors[-1] < 0.05
    assert not estimator.health.has("lost")


@pytest.mark.parametrize("wear", [0.0, 1.0])
@pytest.mark.parametrize("slip", [Pose(2.5, 0.0, 0.0), Pose(0.0, 2.0, 0.0), Pose(5.0, 3.0, 1.0)])
def test_a_car_that_is_carried_off_is_lost_even_by_just_one_bay(wear, slip, saloon):
    estimator, _, _ = drive(among_bays(wear), saloon, 7, slip=slip)
    assert "paint and the pillars do not fit" in estimator.health.reason()


def test_what_lies_beyond_an_open_gate_does_not_lose_it(saloon):
    garage = build_garage(random_plan(106, 80), GarageSettings(line_wear=1.0))
    estimator, errors, _ = drive(scene(garage), saloon, 2, speed=0.0)
    assert errors[-1] < 0.15
    assert not estimator.health.has("lost")


def test_paint_that_the_map_lacks_does_not_lose_it(saloon):
    hatching = np.array([(x + y, y) for x in np.arange(4.0, 7.0, 0.6) for y in np.arange(-1.0, 1.0, 0.1)])

    def hatched(frame):
        extra = frame.odometry.to_local(np.vstack([np.add(hatching, (8 * k, 0)) for k in range(3)]))
        extra = extra[np.hypot(*extra.T) < 7]
        seen = {name: s._replace(paint=np.vstack([s.paint, extra])) for name, s in frame.free_space.items()}
        return replace(frame, free_space=seen)

    estimator, errors, _ = drive(among_bays(), saloon, 9, spoil=hatched)
    assert errors[10:].max() < 0.05
    assert not estimator.health.has("lost")


def test_thinning_is_a_weighted_mean_by_cell_and_kind():
    random = np.random.default_rng(0)
    kinds = random.choice([BUILDING, PAINT], 500)
    marks = np.column_stack([random.uniform(-1, 1, (500, 2)), random.uniform(0.03, 0.25, 500), kinds])
    cells = np.column_stack([marks[:, :2] // 0.2, kinds])
    groups = [marks[(cells == cell).all(axis=1)] for cell in np.unique(cells, axis=0)]
    slow = [(*np.average(g[:, :2], 0, g[:, 2] ** -2), g[:, 2].min(), g[0, 3]) for g in groups]
    useless = [(np.nan, 0, 0.1, PAINT), (np.inf, 0, 0.1, PAINT), (0, 0, np.nan, PAINT), (0, 0, 0.4, PAINT)]
    assert np.array(sorted(thinned(np.vstack([marks, useless])).tolist())) == pytest.approx(
        np.array(sorted(slow))
    )
