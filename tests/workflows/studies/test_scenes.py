import math
from itertools import combinations, pairwise

import pytest
import shapely

from garagelab.workflows.studies import scenes
from garagelab.world.geometry import Pose, rectangle

CASES = [scenes.corner, scenes.leaving, scenes.aisle]


@pytest.mark.parametrize("case", CASES)
def test_the_cases_are_sampled_every_half_metre(case):
    places = [truth.actors[0][:2] if len(truth.actors) else truth.pose[:2] for truth in case(0).moments]
    assert [math.dist(*step) for step in pairwise(places)] == pytest.approx(
        [0.5] * (len(places) - 1), abs=1e-3
    )


def test_no_vehicle_touches_anything(saloon):
    vans = scenes.in_a_row(dict.fromkeys(scenes.PLACES, "large"))
    for scene in [*(case(1) for case in CASES), scenes.lit_car("black", "dim"), vans]:
        garage = scene.scenario.garage
        building = shapely.union_all([shapely.Polygon(solid) for solid in (*garage.walls, *garage.pillars)])
        for truth in scene.moments:
            outlines = [saloon.footprint(truth.pose), *(car.footprint() for car in scene.scenario.parked)]
            outlines += [rectangle(Pose(*pose), 4.5, 1.8) for pose in truth.actors]
            solids = [building, *map(shapely.Polygon, outlines)]
            assert not any(a.intersects(b) for a, b in combinations(solids, 2)), scene.name


def test_the_car_that_is_leaving_stands_within_a_bay(saloon):
    scenario = scenes.leaving(0).scenario
    car = shapely.Polygon(saloon.footprint(scenario.start))
    assert any(shapely.Polygon(bay.polygon).contains(car) for bay in scenario.garage.bays)


def test_the_seed_moves_the_bystanders_and_not_the_target():
    first, again, other = (scenes.aisle(seed).scenario for seed in (0, 0, 1))
    assert first == again != other
    assert first.parked[0] == other.parked[0]
