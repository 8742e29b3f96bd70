import math

import numpy as np
import pytest

from garagelab.world.sensors.frames import Command
from tests.platform.fairness import breaches, gaps_to_car, record, speeds
from tests.platform.yards import block, yard


def person(*track, **keys):
    return {"id": "person", "kind": "pedestrian", "track": track} | keys


def vehicle(*track, **keys):
    return {"id": "vehicle", "kind": "vehicle", "track": track} | keys


def fair_run(scenario, car, seconds, *command):
    run = record(scenario, car, seconds, *command)
    assert breaches(scenario, car, run) == []
    return run


@pytest.mark.parametrize("angle", np.linspace(0, math.tau, 12, endpoint=False))
@pytest.mark.parametrize("speed", [0.8, 2.4])
def test_a_person_steps_round_the_standing_car_and_catches_up(saloon, angle, speed):
    x, y = 9 * math.cos(angle), 9 * math.sin(angle)
    scenario = yard(actors=[person((0, 1 + x, y), (18 / speed, 1 - x, -y))])
    run = fair_run(scenario, saloon, 18 / speed + 3)
    assert run.actors[-1, 0, :2] == pytest.approx((1 - x, -y))


@pytest.mark.parametrize("side", [1, -1])
def test_stepping_round_takes_the_side_that_has_room(saloon, side):
    wall = block(-20, 1.2 * side, 20, 2 * side)
    scenario = yard(walls=[wall], actors=[person((0, 12, 0.6 * side), (15, -8, 0.6 * side))])
    assert fair_run(scenario, saloon, 20).actors[-1, 0, :2] == pytest.approx((-8, 0.6 * side))


def test_with_no_way_round_a_person_waits_until_the_car_has_gone(saloon):
    walls = [block(-3, 1.1, 20, 2), block(-3, -2, 20, -1.1)]
    scenario = yard(walls=walls, actors=[person((0, -8, 0), (10, 6, 0))])
    run = fair_run(scenario, saloon, 30, lambda truth: Command(2.0 * (truth.t > 15)))
    assert run.actors[150, 0, 0] < -1
    assert run.actors[-1, 0, :2] == pytest.approx((6, 0))


def test_a_track_that_ends_under_the_car_stops_beside_it(saloon):
    scenario = yard(actors=[person((0, 1, 8), (5, 1, 0))])
    assert gaps_to_car(scenario, saloon, fair_run(scenario, saloon, 10), 0)[-1] < 1


@pytest.mark.parametrize("actor", [person, vehicle])
def test_a_timed_actor_does_not_yield_to_a_moving_car(saloon, actor):
    scenario = yard(actors=[actor((0, 9, 10), (10, 9, -10))])
    run = record(scenario, saloon, 10, lambda truth: Command(2.0))
    assert run.actors[:, 0, 1] == pytest.approx(np.linspace(10, -10, 101))
    assert gaps_to_car(scenario, saloon, run, 0).min() == 0


def test_a_timed_person_keeps_out_of_the_bay_that_the_car_has_begun_to_enter(saloon):
    bay = {"id": "A", "polygon": block(3, -1.25, 8, 1.25)}
    scenario = yard(bays=[bay], actors=[person((0, 6, 8), (12, 6, -8))])
    assert fair_run(scenario, saloon, 18).actors[-1, 0, :2] == pytest.approx((6, -8))


def test_a_vehicle_reverses_out_of_a_bay_and_drives_off(saloon):
    bend = [
        (3 + k, 24 - 4 * math.cos(k * math.pi / 12), 20 - 4 * math.sin(k * math.pi / 12)) for k in range(7)
    ]
    scenario = yard(actors=[vehicle((0, 20, 23), *bend, (10, 24, 16), (16, 10, 16), heading=math.pi / 2)])
    heading = np.unwrap(fair_run(scenario, saloon, 17).actors[:, 0, 2])
    assert (heading[0], heading[-1]) == pytest.approx((math.pi / 2, math.pi))
    assert np.abs(np.diff(heading)).max() < 0.05


@pytest.mark.parametrize("ends", [(-30, 40), (30, -40)])
def test_a_vehicle_goes_round_the_standing_car_where_there_is_room(saloon, ends):
    walls = [block(-50, 4.5, 50, 5), block(-50, -2, 50, -1.5)]
    scenario = yard(walls=walls, actors=[vehicle((0, ends[0], 0), (18, ends[1], 0))])
    assert fair_run(scenario, saloon, 45).actors[-1, 0, :2] == pytest.approx((ends[1], 0))


def test_with_no_room_a_vehicle_backs_off_and_drives_on_when_the_car_has_gone(saloon):
    walls = [block(-50, 2, 50, 3), block(-50, -3, 50, -2)]
    scenario = yard(walls=walls, actors=[vehicle((0, -20, 0), (10, 10, 0))])
    run = fair_run(scenario, saloon, 45, lambda truth: Command(2.0 * (truth.t > 20)))
    gaps = gaps_to_car(scenario, saloon, run, 0)
    assert gaps.min() < 2 < 5 < gaps[200]
    assert np.abs(np.diff(speeds(run)[:, 0])).max() < 0.45
    assert run.actors[-1, 0, :2] == pytest.approx((10, 0))
