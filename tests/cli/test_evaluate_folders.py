"""What `evaluate` makes of a folder that a user has filled."""

import json
from pathlib import Path

import pytest
import yaml

from tests.aisle import aisle, scenario
from tests.cli.stand_ins import begun, write_drivers, write_suite

pytestmark = pytest.mark.usefixtures("no_time_limit")
EVALUATE = "evaluate suite --agent stand_ins.py:Stand --workers 1 --json"


@pytest.fixture(autouse=True)
def _suite(garagelab):
    write_drivers(".")
    write_suite("suite", 4)


def test_every_kind_of_scenario_file_is_run_and_what_is_left_out_is_named(garagelab):
    Path("suite/b.yaml").write_text(yaml.safe_dump(json.loads(Path("suite/1.json").read_text())))
    Path("suite/1.json").rename("suite/notes.txt")
    Path("suite/2.json").rename("suite/c.JSON")
    Path("suite/night").mkdir()
    Path("suite/3.json").rename("suite/night/d.json")
    answer = garagelab(EVALUATE)
    assert (answer.json["episodes"], "notes.txt" in answer.err) == (4, True)


def test_a_bad_file_is_found_before_the_first_episode(garagelab):
    Path("suite/3.json").write_text(Path("suite/3.json").read_text().replace('"time_limit"', '"time_limt"'))
    garagelab(EVALUATE).assert_bad_input("3.json", "time_limt")
    assert begun() == []


def test_repeating_scenarios_does_not_narrow_an_interval(garagelab):
    once, often = (garagelab(f"{EVALUATE} --episodes {n}").json for n in (4, 12))
    assert often["episodes"] == 12
    rates = [next(iter(summary["agents"].values()))["rates"]["contact"] for summary in (once, often)]
    assert rates[0]["interval"] == pytest.approx(rates[1]["interval"])
    assert "12 episodes repeat 4 distinct scenarios" in often["summary"]


def test_labels_do_not_make_a_scenario_distinct_and_pillars_are_optional(garagelab):
    data = json.loads(Path("suite/0.json").read_text())
    del data["garage"]["pillars"]
    for n in range(4):
        walker = {"id": f"w{n}", "kind": "pedestrian", "track": [[0, 20, 8 + (n == 3)]]}
        labels = {"case": str(n), "seed": n, "garage": data["garage"] | {"name": str(n)}, "actors": [walker]}
        Path(f"suite/{n}.json").write_text(json.dumps(data | labels))
    assert garagelab(EVALUATE).json["distinct_scenarios"] == 2


def test_a_scenario_that_does_not_fit_the_task_is_found_before_the_first_episode(garagelab):
    for n in range(4):
        scenario(aisle(2), ["A05"], time_limit=1).save(f"suite/{n}.json")
    data = json.loads(Path("suite/3.json").read_text())
    data["garage"]["gates"] = []
    Path("suite/3.json").write_text(json.dumps(data))
    garagelab(f"{EVALUATE} --task leave").assert_bad_input("3.json", "no gate")
    Path("full.yaml").write_text("plans: [column-grid]\noccupancies: [0, 1]\nepisodes: 2")
    garagelab(f"{EVALUATE.replace('suite', 'full.yaml')} --task leave").assert_bad_input("no bay is free")
    assert begun() == []
