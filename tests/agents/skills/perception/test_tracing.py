import math

import pytest

from garagelab.agents.skills.perception.mapped_estimator import MappedEstimator
from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.plans.grid import Plan
from garagelab.garage_gen.settings import ScenarioSettings
from garagelab.platform.backends import open_backend
from garagelab.platform.briefing import brief
from garagelab.world.geometry import Pose
from garagelab.world.sensors.frames import Command

AISLE = Plan([[0] * 16, [2] + [1] * 15, [0] * 16], [5.3, 6.0, 5.3], [8.4] * 16)


def error_after_40_m(placement, seed, vehicle):
    """From the middle of a long, full aisle, where the parked cars hide nearly all of the building."""
    garage = build_garage(AISLE.with_settings(pillar_placement=placement))
    scenario = build_scenario(garage, ScenarioSettings(occupancy=1), seed)
    scenario, backend = scenario.model_copy(update={"start": Pose(45.0, 8.3, 0.0)}), open_backend("embedded")
    briefing = brief(scenario, vehicle, backend.lidar, seed, False)
    estimator = MappedEstimator(briefing, garage, briefing.start_guess)
    estimator.update(backend.reset(scenario, vehicle, seed))
    for _ in range(190):
        estimator.update(backend.step(Command(2.2)))
    return math.dist(estimator.pose[:2], backend.truth().pose[:2])


@pytest.mark.parametrize("seed", [0, 1])
def test_an_outline_of_parked_cars_does_not_outvote_glimpses_of_the_building(seed, saloon):
    assert error_after_40_m("back", seed, saloon) < 0.05
