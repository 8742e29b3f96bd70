from collections import Counter

import numpy as np
import pytest
import shapely

from garagelab.garage_gen.loading import load_scenario
from garagelab.garage_gen.scenarios.hazards.acts import can_walk
from garagelab.garage_gen.scenarios.hazards.cases import CASES
from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.platform.fairness import check_scenario
from garagelab.platform.referee import Referee
from garagelab.runs.suites import load_suite
from garagelab.world.errors import InputError
from garagelab.world.geometry import Pose
from garagelab.world.sensors.frames import Command, Lidar
from garagelab.world.vehicle import load_vehicle


@pytest.fixture(scope="module")
def sample():
    suite, car = load_suite("occlusion"), load_vehicle()
    return [suite.scenario(seed, car) for seed in range(0, 180, 5)]


def test_the_four_kinds_of_hazard_have_even_shares():
    suite = load_suite("occlusion")
    cases = [suite.file.hazards.case(seed) for seed in suite.seeds(None, 0)]
    assert set(cases) == set(CASES)
    assert list(Counter(case.split("/")[0] for case in cases).values()) == [250] * 4


def test_a_sample_is_fair_and_varied(saloon, sample):
    assert [str(breach) for scenario in sample for breach in check_scenario(scenario, saloon)] == []
    assert {scenario.case for scenario in sample} == set(CASES)
    assert {"column-grid", "dragon-lake"} < {scenario.garage.name for scenario in sample}
    assert len({scenario.garage.bays[0].kind for scenario in sample}) > 1
    assert all((scenario.task == "leave") == scenario.case.startswith("leave/") for scenario in sample)


@pytest.mark.slow
def test_the_whole_suite_is_fair(saloon):
    suite = load_suite("occlusion")
    found = {seed: check_scenario(suite.scenario(seed, saloon), saloon) for seed in suite.seeds(None, 0)}
    assert len(found) == 1000
    assert {seed: breaches for seed, breaches in found.items() if breaches} == {}


@pytest.mark.parametrize(("sidestep", "clear"), [(0.045, False), (0.055, True)])
def test_a_way_is_judged_as_it_is_walked_which_is_without_its_shortest_legs(sidestep, clear):
    car = shapely.STRtree([shapely.box(0.23, 0.35, 2.0, 5.0)])
    points = np.array([(0, -4), (0, 0), (-sidestep, 0), (-sidestep, 1.25)])
    assert can_walk(car, points) == clear


def test_a_seed_gives_one_scenario_whatever_came_before_and_its_file_holds_it_all(saloon, sample, tmp_path):
    for seed in (55, 30, 5):
        load_suite("occlusion").scenario(seed, saloon).save(tmp_path / "scenario.json")
        assert load_scenario(tmp_path) == sample[seed // 5]


def test_the_hazard_starts_out_of_sight(saloon, sample):
    for scenario in sample:
        garage, (actor,) = scenario.garage, scenario.actors
        solids = [*garage.walls, *garage.pillars, *(car.footprint() for car in scenario.parked)]
        sight = shapely.LineString([scenario.start.ahead(saloon.centre_offset)[:2], actor.track[0][1:]])
        assert any(sight.intersects(shapely.Polygon(solid)) for solid in solids), scenario.seed


def runs_into_it(scenario, car, left, speed):
    """Whether a blind car, this far left of the middle of the road, meets the actor."""
    middle = Pose(*np.mean(scenario.actors[0].cue.line, axis=0), scenario.start.heading)
    start = middle.compose(Pose(middle.relative(scenario.start).x, left, 0.0))
    scenario = scenario.model_copy(update={"start": start})
    backend, referee = EmbeddedBackend(Lidar(rays=4)), Referee(scenario, car)
    backend.reset(scenario, car, 0)
    while not referee.contacts and middle.relative(backend.truth().pose).x < 1.0:
        referee.observe(backend.truth())
        backend.step(Command(speed))
    return any(contact.other == scenario.actors[0].id for contact in referee.contacts)


@pytest.mark.parametrize(("left", "speed"), [(-1.5, 2.24), (0.0, 2.24), (-1.5, 1.0), (0.0, 1.0)])
def test_a_careless_car_meets_the_hazard_whatever_its_line_and_speed(saloon, sample, left, speed):
    crossing = [s for s in sample if s.case.startswith(("person/", "pull-out/", "corner/crossing"))]
    assert np.mean([runs_into_it(scenario, saloon, left, speed) for scenario in crossing]) > 0.85


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hazards: {cases: [persons]}", "hazards.cases: there is no case 'persons'; the cases are corner/"),
        ("hazards: {occupancy: [0.5, 1]}", r"hazards.occupancy\[1\]"),
        ("hazards: {}\nscenario: {pedestrians: 2}", "leave out `scenario`"),
        ("hazards: {cases: [leave], pillar_placement: [none]}", "no plan has a place for leave/vehicle"),
    ],
)
def test_a_suite_file_that_cannot_be_met_is_refused(saloon, tmp_path, text, message):
    (tmp_path / "suite.yaml").write_text(f"format: 1\nplans: [column-grid]\n{text}\n")
    with pytest.raises(InputError, match=message):
        load_suite(tmp_path / "suite.yaml").scenario(0, saloon)
