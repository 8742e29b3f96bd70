import json
import os
from pathlib import Path

import pytest

from garagelab import load_scenario
from garagelab.world.geometry import Pose
from tests.aisle import PLAN, aisle, scenario
from tests.cli.stand_ins import begun, end_midway, mark, rows, write_drivers, write_suite

STAND, CREEP = "stand_ins.py:Stand", "stand_ins.py:Creep"


def test_one_worker_and_two_give_the_same_table_and_its_sums(garagelab):
    Path("plan.yaml").write_text(PLAN)
    Path("suite.yaml").write_text("plans: [plan.yaml]\noccupancies: [0.7, 1]\nscenario: {pedestrians: 1}")
    one, two = (
        garagelab(
            f"evaluate suite.yaml --agent zones --episodes 3 --replays 0 --workers {n} --out {n} --json"
        )
        for n in "12"
    )
    assert (one.status, two.status, one.json) == (0, 0, two.json)
    assert [one.json[key] for key in ("episodes", "parked", "contacts", "at_fault")] == [3, 2, 0, 0]
    assert rows("1") == rows("2")
    assert [row["outcome"] for row in rows("1")] == ["parked", "no_free_bay", "parked"]
    assert list(one.json["agents"]["zones"]["occupancies"]) == ["half-full", "full"]
    assert sorted(path.name for path in Path("2").iterdir()) == [
        ".garagelab-receipts",
        "episodes.csv",
        "evaluation.json",
        "report.html",
    ]


@pytest.mark.usefixtures("no_time_limit")
def test_agents_meet_the_same_episodes_with_a_shield_or_without(garagelab):
    write_drivers(".")
    write_suite("suite", 2)
    line = f"evaluate suite --agent {STAND} --agent {CREEP} --agent {CREEP}+shield --workers 1 --replays 0"
    summary = garagelab(f"{line} --out o --json").json
    names = list(summary["agents"])
    assert (summary["episodes"], len(summary["comparisons"]), len(names)) == (6, 3, 3)
    assert names[2].endswith("+shield")
    table = [(row["agent"], row["file"], row["interventions"].isdigit()) for row in rows("o")]
    assert table == [(name, f"suite/{n}.json", name == names[2]) for name in names for n in range(2)]
    text = garagelab(line).out
    assert [word for word in (*names, "By case", "0% [0, 65.8]", "Mean difference") if word not in text] == []
    assert "chatter" not in text
    garagelab(f"{line} --shield").assert_bad_input("--agent", "+shield is given 2 times")


def test_a_failure_is_kept_so_that_drive_repeats_it_but_only_until_the_next_evaluation(garagelab):
    scenario(aisle(2), ["A05"], time_limit=4).save("s.json")
    Path("o/failures/zones/mine").mkdir(parents=True)
    seeds = []
    for offset in (0, 1):
        assert garagelab(f"evaluate s.json --agent zones --seed {offset} --workers 1 --out o").status == 0
        seeds.append(rows("o")[0]["seed"])
        assert {path.name for path in Path("o/failures/zones").iterdir()} == {seeds[-1], "mine"}
    assert seeds[0] != seeds[1]
    kept = f"failures/zones/{seeds[1]}"
    assert f"{kept}/report.html" in Path("o/report.html").read_text()
    again = garagelab(f"drive o/{kept} --agent zones --seed {seeds[1]} --out again --json").json
    assert again["distance"] == float(rows("o")[0]["distance"])
    assert Path("again/ego.csv").read_text() == Path("o", kept, "ego.csv").read_text()


@pytest.mark.usefixtures("no_time_limit")
def test_a_stored_scenario_first_has_its_own_seed_as_in_drive_even_if_another_shares_it(garagelab):
    write_drivers(".")
    for name, seconds in (("a", 1), ("b", 2)):
        scenario(aisle(2), time_limit=seconds, seed=7).save(f"suite/{name}.json")
    garagelab(f"evaluate suite --agent {CREEP} --episodes 3 --replays 2 --workers 1 --out o")
    assert [(row["file"], row["seed"] == "7") for row in rows("o")] == [
        ("suite/a.json", True),
        ("suite/b.json", True),
        ("suite/a.json", False),
    ]
    garagelab(f"drive suite/b.json --agent {CREEP} --out d")
    assert Path("d/ego.csv").read_text() == next(Path("o").glob("failures/*/7-1/ego.csv")).read_text()
    assert begun()[1] == begun()[-1] != begun()[2]


@pytest.mark.slow
def test_a_driver_that_hangs_costs_that_episode_even_with_one_worker(garagelab):
    write_drivers(".")
    write_suite("suite", 2)
    Path(f"hold-{mark('suite', 0)}").touch()
    answer = garagelab(f"evaluate suite --agent {CREEP} --workers 1 --step-limit 2 --out o --json")
    assert (answer.status, answer.json["outcomes"]) == (0, {"fault": 1, "timeout": 1})
    assert "hung" in rows("o")[0]["reason"]
    assert (len(begun()), str(os.getpid()) in {pid for _, _, pid in begun()}) == (3, False)
    assert len(list(Path("o").glob("failures/*/*/report.html"))) == 1


@pytest.mark.slow
def test_an_episode_that_kills_every_worker_is_a_fault_and_is_not_replayed(garagelab):
    write_drivers(".")
    write_suite("suite", 2)
    Path(f"kill-{mark('suite', 0)}").touch()
    answer = garagelab(f"evaluate suite --agent {CREEP} --workers 2 --out o --json")
    assert (answer.status, answer.json["outcomes"]) == (0, {"fault": 1, "timeout": 1})
    assert (rows("o")[0]["case"], "died in each of 3" in rows("o")[0]["reason"]) == ("case 0", True)
    assert [place.name for place in Path("o").glob("failures/*/*")] == [rows("o")[1]["seed"]]


@pytest.mark.usefixtures("no_time_limit")
def test_bad_input_half_way_leaves_the_earlier_results_and_a_changed_suite_starts_afresh(
    garagelab, monkeypatch
):
    write_drivers(".")
    write_suite("suite", 2)
    # As if it were spoilt while the evaluation runs, after the check of all files.
    monkeypatch.setattr("garagelab.runs.suites.Stored.check", lambda suite, vehicle: None)
    load_scenario("suite/1.json").model_copy(update={"start": Pose(9e3, 0.0, 0.0)}).save(Path("suite/1.json"))
    Path("o/failures/zones/7").mkdir(parents=True)
    earlier = [Path("o/episodes.csv"), Path("o/failures/zones/7/result.json")]
    for path in earlier:
        path.write_text("earlier")
    line = f"evaluate suite --agent {STAND} --workers 1 --replays 0 --out o --json"
    answers = [garagelab(line) for _ in range(2)]
    assert [(answer.status, "1.json, start" in answer.err) for answer in answers] == [(2, True)] * 2
    assert ("kept 1 of 2" in answers[1].err, len(begun())) == (True, 1)
    assert [path.read_text() for path in earlier] == ["earlier"] * 2
    write_suite("suite", 2)
    assert ("kept 0 of 2" in garagelab(line).err, len(begun())) == (True, 3)
    assert sorted(path.name for path in Path("o").iterdir()) == [
        ".garagelab-receipts",
        "episodes.csv",
        "evaluation.json",
        "failures",
        "report.html",
        "set-aside",
    ]
    assert [path.read_text() for path in (Path("o/set-aside/1/episodes.csv"), earlier[1])] == ["earlier"] * 2


def test_bad_arguments_give_one_message(garagelab):
    Path("file").write_text("plans: [nowhere]")
    garagelab("evaluate dragon").assert_bad_input("dragon:", "dragon-lake")
    garagelab("evaluate file --agent zones --workers 1 --out o").assert_bad_input("nowhere", "column-grid")
    garagelab("evaluate full --agent zones --out file").assert_bad_input("file", "folder")
    garagelab("evaluate full --agent zones --agent nobody").assert_bad_input("nobody", "valet")
    garagelab("evaluate full --agent zones --backend none").assert_bad_input("--backend", "embedded")
    assert not Path("o").exists()


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(
    "name", ["SIGKILL", *(pytest.param(name, marks=pytest.mark.slow) for name in ("SIGINT", "SIGTERM"))]
)
def test_an_evaluation_that_is_ended_leaves_no_workers_and_resumes(garagelab, name, request):
    write_drivers(".")
    write_suite("suite", 4)
    held = Path(f"hold-{mark('suite', 1)}")
    held.touch()
    Path("o").mkdir()
    Path("o/report.html").write_text("earlier")
    line, journal = (
        f"evaluate suite --agent {CREEP} --replays 0 --step-limit inf --json",
        Path("o/journal.jsonl"),
    )
    end_midway(line, name, lambda: len(begun()) >= 4 and journal.read_text().count("\n") >= 4)
    assert Path("o/report.html").read_text() == "earlier"
    assert json.loads(journal.read_text().splitlines()[0])["format"] == 1
    held.unlink()
    resumed = garagelab(f"{line} --workers 1 --out o")
    assert ("kept 3 of 4 episodes" in resumed.err, len(begun()), journal.exists()) == (True, 5, False)
    request.getfixturevalue("no_time_limit")
    assert (garagelab(f"{line} --workers 1 --out whole").json, rows("whole")) == (resumed.json, rows("o"))
