import numpy as np
import pytest
import shapely

from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.plans.random_plan import random_plan
from garagelab.garage_gen.settings import ScenarioSettings
from garagelab.platform.carla.building import inside, solid_cubes
from garagelab.platform.carla.sensors import even_runs
from garagelab.world.geometry import Pose, rectangle
from tests.platform.yards import block, yard

SHAPES = yard(
    walls=[
        rectangle(Pose(20, 9, 0.4), 12, 0.25).tolist(),
        [(30, 20), (40, 20), (40, 20.4), (33, 20.4), (33, 28), (30, 28)],
        block(-5, 5, -4, 40),
    ],
    pillars=[
        block(5, 8, 5.4, 9.1),
        [(10 + 0.5 * np.cos(a), 20 + 0.5 * np.sin(a)) for a in np.arange(8) * np.pi / 4],
    ],
)


def generated(seed):
    return build_scenario(build_garage(random_plan(seed)), ScenarioSettings(), seed)


@pytest.mark.parametrize("scene", [lambda: SHAPES, *(lambda seed=seed: generated(seed) for seed in range(3))])
def test_cubes_fill_every_face_at_every_height_and_take_no_floor(scene):
    scenario = scene()
    garage, cubes = scenario.garage, list(solid_cubes(scenario))
    solid = shapely.union_all([shapely.Polygon(outline) for outline in (*garage.walls, *garage.pillars)])
    floor = inside(scenario).difference(solid).buffer(-0.01)
    faces = solid.boundary.intersection(floor.buffer(0.02)).intersection(inside(scenario).buffer(-0.05))
    for z in (0.01, 1.3, garage.ceiling - 0.01):
        cut = [
            rectangle(cube.centre, cube.side, cube.side) for cube in cubes if abs(cube.z - z) <= cube.side / 2
        ]
        built = shapely.union_all(shapely.polygons(cut))
        assert faces.difference(built.buffer(0.01)).length < 1e-6 < faces.length
        assert built.intersection(floor).area < 1e-6
    assert max(cube.z + cube.side / 2 for cube in cubes) == pytest.approx(garage.ceiling)


def test_thin_outer_walls_take_few_cubes():
    scenario = generated(0)
    assert len(list(solid_cubes(scenario))) < 300 + 6 * len(scenario.garage.pillars)


def test_a_lone_wall_does_not_grow_towards_the_car():
    scenario = yard(walls=[block(5, -3, 5.3, 3)])
    scenario = scenario.model_copy(update={"garage": scenario.garage.model_copy(update={"pillars": ()})})
    assert min(cube.centre.x - cube.side / 2 for cube in solid_cubes(scenario)) == pytest.approx(5)


def test_uneven_beams_are_shared_among_lidars_with_even_ones():
    assert even_runs([0.3, -0.2, -0.1, 0.0, 0.35, 0.5]) == [[-0.2, -0.1, 0.0], [0.3, 0.35], [0.5]]
