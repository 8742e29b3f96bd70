"""Driving where lanes are one-way, wind, or end."""

import numpy as np
import pytest

from garagelab.agents.drivers import load_driver
from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.scenarios.hazards.bay_start import with_task
from garagelab.garage_gen.settings import ScenarioSettings
from garagelab.platform.backends import open_backend
from garagelab.runs.loop import run
from garagelab.world.garage.building import Lane, LaneGraph
from garagelab.world.garage.network import Network
from tests.garage_gen.lanelet import maps


def with_free(drawing, indices, folder):
    full = build_scenario(build_garage(drawing.load(folder)), ScenarioSettings(occupancy=1), 1)
    free = {full.garage.bays[index].id for index in indices}
    return full.model_copy(update={"parked": tuple(car for car in full.parked if car.bay not in free)})


def drive(scenario, agent, vehicle):
    return run(scenario, load_driver(agent, False), open_backend("embedded"), vehicle, scenario.seed)


def test_a_one_way_lane_is_reached_again_by_going_round():
    edges = tuple(Lane(start=n, end=(n + 1) % 4, width=4, one_way=True) for n in range(4))
    network = Network(LaneGraph(nodes=((0, 0), (20, 0), (20, 20), (0, 20)), edges=edges))
    assert network.towards(0, np.arange(4) == 0, np.zeros(4, bool)) == [1, 2, 3, 0]


def test_a_free_bay_that_is_too_small_is_passed_by(tmp_path, saloon):
    drawing = maps.aisle()
    drawing.row(10 + 3j, 0, 1, 1j, 4.2)
    scenario = with_free(drawing, (-1, 3), tmp_path)
    result = drive(scenario, "zones", saloon)
    assert (result.outcome, result.bay) == ("parked", scenario.garage.bays[3].id)
    assert result.distance < 35


@pytest.mark.slow
@pytest.mark.parametrize("draw", maps.KINDS)
def test_valet_finds_the_one_free_bay_and_leaves_it(draw, tmp_path, saloon):
    scenario = with_free(draw(), (-1,), tmp_path)
    leaving = with_task(scenario, "leave", saloon, 0, "map")
    assert [drive(each, "valet", saloon).outcome for each in (scenario, leaving)] == ["parked", "left"]
