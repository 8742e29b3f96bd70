import json
import warnings

import pytest
import yaml

from garagelab.runs.suites import load_suite
from garagelab.world.errors import InputError
from garagelab.world.files.reading import shipped
from garagelab.world.garage.scenario import FIRST_EVALUATION_SEED, scenario_files
from tests.aisle import PLAN, aisle, person, scenario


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


def filled(folder, scenarios=(), others=None):
    """Each scenario has its place in the list, from 1, as its time limit."""
    for limit, name in enumerate(scenarios, start=1):
        data = scenario(aisle(2), time_limit=limit).model_dump(mode="json")
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(yaml.safe_dump(data) if ".y" in name else json.dumps(data))
    for name, text in (others or {}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def listing(folder):
    """The suite's files and the warnings, which must be those of an environment's source too."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        files = load_suite(folder).sources
        assert scenario_files(folder) == files
    said = [str(each.message).removeprefix(f"{folder}: ") for each in caught]
    assert said[: len(said) // 2] == said[len(said) // 2 :]
    return [file.relative_to(folder).as_posix() for file in files], said[: len(said) // 2]


def test_every_scenario_in_a_folder_and_below_it_is_an_episode(tmp_path, saloon):
    names = ["a.json", "b.yaml", "c.JSON", "summary.json", "z.yml", "night/d.json", "night/rain/e.json"]
    assert listing(filled(tmp_path, [*names, ".git/f.json", "set-aside/1/g.json"])) == (names, [])
    (tmp_path / "night/up").symlink_to(tmp_path)
    suite = load_suite(tmp_path)
    assert [suite.scenario(seed, saloon).time_limit for seed in suite.seeds(None, 0)] == [*range(1, 8)]


def test_hidden_scenarios_are_named_and_other_hidden_files_are_not(tmp_path):
    hidden = [".b.json", ".old/deep/c.yaml", ".git/d.json", ".writing-x/staged/scenario.json", "._a.json"]
    filled(tmp_path, hidden, {".vscode/settings.json": "{ // a comment\n}", ".DS_Store": ""})
    with pytest.raises(InputError, match=r"only scenarios are hidden: \.b\.json and \.old\."):
        load_suite(tmp_path)
    said = "left out what is hidden: .b.json and .old."
    assert listing(filled(tmp_path, ["a.json"])) == (["a.json"], [said])


def test_what_is_left_out_is_named(tmp_path):
    others = {"notes.txt": "", "plan.yaml": PLAN, "suite.yaml": "plans: [random]\ngarage: {light: dim}"}
    assert listing(filled(tmp_path, ["a.json", "b.json.bak"], others)) == (
        ["a.json"],
        ["left out 4 files that are no scenarios: b.json.bak, plan.yaml, suite.yaml and notes.txt."],
    )
    _, (said,) = listing(filled(tmp_path, others={f"frames/{n}.png": "" for n in range(2000)}))
    assert (len(said) < 250, said.endswith("and 1996 more."), "b.json.bak" in said) == (True, True, True)


def test_a_folder_with_no_scenario_says_what_it_holds(tmp_path):
    with pytest.raises(InputError, match=r"holds no scenario or recording, only a\.json\.txt"):
        load_suite(filled(tmp_path, ["a.json.txt"]))


@pytest.mark.parametrize("inside", ["", "mine/"])
@pytest.mark.parametrize(
    ("suite", "scenarios", "records"),
    [
        (["scenarios/0001.json"], ["designed/0001.json", "contacts/0002.json"], "summary.json runs.csv"),
        (["scenario.json"], ["driven.json"], "result.json ego.csv report.html frames/0.png"),
        (["scenario.json"], ["run/scenario.json"], "plan.png scene.glb run/result.json"),
        (["a.json"], ["out/failures/zones/7/scenario.json"], "out/evaluation.json out/episodes.csv"),
    ],
    ids=["search", "run", "build", "evaluation"],
)
def test_a_folder_that_a_command_wrote_keeps_its_meaning(tmp_path, inside, suite, scenarios, records):
    filled(tmp_path / inside, suite + scenarios, dict.fromkeys(records.split(), "{}"))
    assert listing(tmp_path) == ([inside + name for name in suite], [])


def test_what_lies_beside_a_folder_of_scenarios_is_named(tmp_path):
    files, (said,) = listing(filled(tmp_path, ["scenarios/a.json", "b.json", "more/c.json"]))
    assert (files, said.startswith("left out b.json and more, since")) == (["scenarios/a.json"], True)


def test_the_check_reports_every_bad_file_at_once(tmp_path, saloon):
    bad = {"cut.json": '{"garage": ', "cut.yaml": "garage: [", "odd.json": '{"garage": 1, "start": 2}'}
    filled(tmp_path, ["a.json"], bad)
    scenario(aisle(2), start=(900, 0, 0)).save(tmp_path / "far.json")
    with pytest.raises(InputError, match="4 of its 5 files cannot be used") as error:
        load_suite(tmp_path).check(saloon)
    assert [name for name in (*bad, "far.json") if name not in str(error.value)] == []


def test_the_check_warns_briefly_and_episodes_do_not(tmp_path, saloon):
    for n in range(12):
        scenario(aisle(2), start=(2, 8, 90 + n)).save(tmp_path / f"{n:02}.json")
    suite = load_suite(tmp_path)
    with warnings.catch_warnings(record=True, action="always") as caught:
        suite.check(saloon)
        suite.scenario(suite.seeds(1, 0)[0], saloon)
    assert len(caught) == 11
    assert "00.json, start: the heading 90 looks like degrees" in str(caught[0].message)
    assert "2 more values" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("files", "name", "message"),
    [
        ({"a_ped_1.csv": "x,y", "a_veh_1.csv": "x,y"}, "", "there is no column"),
        ({"suite.yaml": "plans: [column-grid, gone.yaml]"}, "suite.yaml", "gone.yaml"),
    ],
)
def test_recordings_and_plans_are_checked_too(tmp_path, saloon, files, name, message):
    with pytest.raises(InputError, match=message):
        load_suite(filled(tmp_path, others=files) / name).check(saloon)


def distinct(name, episodes=None):
    suite = load_suite(name)
    return len({suite.identity(seed) for seed in suite.seeds(episodes, 0)})


def test_repeats_and_copies_are_one_scenario(tmp_path):
    filled(tmp_path, ["a.json", "b.json"])
    filled(tmp_path, ["copy.yaml"])
    scenario(aisle(2), time_limit=1, seed=5).save(tmp_path / "other-noise.json")
    assert (distinct(tmp_path, 40), distinct(tmp_path / "a.json", 40)) == (2, 1)
    stroller = person((0, 18, 7)) | {"waypoints": [(12, 7, 0)]}
    for seed in (1, 2):
        scenario(aisle(2), actors=[stroller], seed=seed).save(tmp_path / f"strolls-{seed}.json")
    assert distinct(tmp_path) == 4


def test_a_recording_is_one_scenario_at_every_timing_and_so_is_an_empty_garage(tmp_path):
    assert distinct(filled(tmp_path, others={"a_ped_1.csv": "1", "b_ped_1.csv": "2"})) == 2
    (tmp_path / "suite.yaml").write_text("plans: [column-grid]\noccupancies: [0, 0.5]\nepisodes: 10")
    assert distinct(tmp_path / "suite.yaml") == 6


@pytest.mark.parametrize("name", shipped("configs/suites"))
def test_a_shipped_suite_repeats_no_scenario(name):
    assert distinct(name) == len(load_suite(name).seeds(None, 0))
