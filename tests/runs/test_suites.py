import pytest

from garagelab.runs.suites import load_suite
from garagelab.world.errors import InputError
from garagelab.world.files.reading import shipped
from garagelab.world.garage.scenario import FIRST_EVALUATION_SEED
from tests.aisle import PLAN, aisle, scenario


@pytest.mark.parametrize("name", shipped("configs/suites"))
def test_a_shipped_suite_keeps_to_the_seeds_that_are_held_out(name):
    seeds = load_suite(name).seeds(None, 0)
    assert len(seeds) >= 10
    assert min(seeds) >= FIRST_EVALUATION_SEED


@pytest.mark.parametrize("name", ["a.json", "a_ped_1.csv"])
@pytest.mark.parametrize(("episodes", "offset"), [(None, 0), (1, 0), (7, 3), (2, 2**40)])
def test_a_folder_keeps_to_them_too(tmp_path, name, episodes, offset):
    (tmp_path / name).touch()
    assert min(load_suite(tmp_path).seeds(episodes, offset)) >= FIRST_EVALUATION_SEED


def test_plans_are_found_beside_the_suite_and_taken_in_turn(tmp_path, saloon):
    (tmp_path / "small.yaml").write_text(PLAN)
    (tmp_path / "suite.yaml").write_text(
        "plans: [small.yaml, column-grid]\nepisodes: 3\ngarage: {light: dim}\nscenario: {occupancy: 0.5}"
    )
    suite = load_suite(tmp_path / "suite.yaml")
    first, second, third = (suite.scenario(seed, saloon) for seed in suite.seeds(None, 0))
    assert [s.garage.name for s in (first, second, third)] == ["small", "column-grid", "small"]
    assert (first.garage.light, len(first.parked)) == ("dim", len(first.garage.bays) / 2)
    assert first.parked != third.parked
    assert load_suite(tmp_path / "suite.yaml").scenario(suite.seeds(1, 2)[0], saloon) == third


@pytest.mark.parametrize("name", ["{}.json", "{}/scenario.json"])
def test_a_folder_gives_its_scenarios_in_order_from_the_offset(tmp_path, saloon, name):
    for limit in (1, 2, 3):
        scenario(aisle(2), time_limit=limit).save(tmp_path / name.format(limit))
    (tmp_path / ".writing-x").mkdir()
    for stray in ("result.json", "._1.json", ".writing-x/scenario.json"):
        (tmp_path / stray).write_text("{")
    suite = load_suite(tmp_path)
    assert [suite.scenario(seed, saloon).time_limit for seed in suite.seeds(None, 0)] == [1, 2, 3]
    assert [suite.scenario(seed, saloon).time_limit for seed in suite.seeds(4, 1)] == [2, 3, 1, 2]


def test_a_stored_scenario_is_checked_against_the_vehicle(tmp_path, saloon):
    scenario(aisle(2, lane=4.0)).save(tmp_path / "narrow.json")
    with pytest.raises(InputError, match=r"narrow\.json.*too narrow"):
        load_suite(tmp_path / "narrow.json").scenario(0, saloon.model_copy(update={"width": 3.5}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAN, "a plan, not a suite"),
        ("plans: column-grid", "plans: it should be a list in square brackets"),
        ("plans: []", "it names no garage"),
        ("plans: [random]\nepisodes: 0", "episodes: "),
        ("plans: [random]\nscenario: {pedestrians: yes}", "scenario.pedestrians: it should be a number"),
        ("plans: [random]\nscenario: {ocupancy: 1}", "scenario.ocupancy: .*Did you mean occupancy"),
    ],
)
def test_a_bad_suite_names_the_key(tmp_path, text, message):
    (tmp_path / "suite.yaml").write_text(text)
    with pytest.raises(InputError, match=f"suite.yaml.*{message}"):
        load_suite(tmp_path / "suite.yaml")
