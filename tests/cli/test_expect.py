"""Expectations, JUnit XML and baselines, from the command line."""

import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.runs.suites import episode, load_suite
from garagelab.world.garage.scenario import read_scenario
from tests.aisle import MIDDLE, aisle, person, scenario

DRIVERS = """
from garagelab.world.sensors.frames import Command

class Stand:
    def reset(self, briefing): pass
    def step(self, frame): return Command()

class Rush(Stand):
    def step(self, frame): return Command(3.0)

class GiveUp(Stand):
    def step(self, frame): return Command(claim="fault", reason="Blind <&> \\x1b.")

class Crash(Stand):
    def step(self, frame): return 1 / 0
"""


@pytest.fixture
def evaluate(garagelab, no_time_limit):
    Path("stack.py").write_text(DRIVERS)
    near = [person((0, 8.5, MIDDLE))]
    scenario(aisle(2), start=(3, MIDDLE, 0), time_limit=2, actors=near).save("cases/person.json")
    scenario(aisle(2), start=(3, MIDDLE, 0), time_limit=2).save("cases/clear.json")

    def command(agent, suite="", more="--replays 0"):
        Path("suite.yaml").write_text(f"cases: [cases]\n{suite}")
        return garagelab(f"evaluate suite.yaml --agent stack.py:{agent} --workers 1 {more}")

    return command


def verdicts(file="junit.xml"):
    """What a CI server makes of each test. The counts have to agree with them."""
    root, tags = ElementTree.parse(file).getroot(), ("failure", "error", "skipped")
    cases = {each.get("name"): [c.tag for c in each if c.tag in tags] for each in root.iter("testcase")}
    assert int(root.get("tests")) == len(cases)
    assert int(root.get("failures")) == sum(each == ["failure"] for each in cases.values())
    return {name: "".join(found) for name, found in cases.items()}


def test_with_no_expectation_the_status_stays_0(evaluate):
    assert evaluate("Rush", more="--junit junit.xml").status == 0
    assert verdicts() == {"clear.json": "skipped", "person.json": "skipped"}


def test_a_broken_expectation_names_the_case_and_has_a_replay(evaluate, garagelab):
    assert evaluate("Stand", "expect: {max_contacts: 0}").status == 0
    answer = evaluate("Rush", "expect: {max_contacts: 0}", "--out out --junit out/junit.xml --replays 1")
    assert answer.status == 1
    assert "person.json:\n    max_contacts: The number of contacts was 1 (with walker at" in answer.out
    assert "Failed: 1 of 2 episodes broke an expectation." in Path("out/report.html").read_text("utf-8")
    assert verdicts("out/junit.xml") == {"clear.json": "", "person.json": "failure"}
    (broken,) = json.loads(Path("out/evaluation.json").read_text())["broken"]
    assert f"Replay: {Path('out', broken['replay'])}" in answer.out
    assert (broken["case"], broken["value"], broken["margin"]) == ("person.json", 1, -1)
    assert read_scenario(Path("out", broken["replay"]).with_name("scenario.json")).expect.max_contacts == 0


def test_drive_passes_on_the_outcome_that_is_expected(evaluate, garagelab):
    scenario(aisle(2), time_limit=1, expect={"outcome": "safe_stop"}).save("stop.json")
    assert garagelab("drive stop.json --agent stack.py:GiveUp --out run").status == 0
    answer = garagelab("drive stop.json --agent stack.py:Crash --out run")
    assert answer.status == 1
    assert "Broken expectation, outcome: The outcome was error, not safe_stop." in answer.out


def test_a_safe_stop_is_scored_apart_from_an_error(evaluate):
    more = "--agent stack.py:Crash --junit junit.xml --json"
    summary = evaluate("GiveUp", "expect: {max_rate: {safe_stop: 0}}", more).json
    counts = [(each["safe_stops"], each["errors"]) for each in summary["agents"].values()]
    assert (counts, summary["outcomes"], summary["passed"]) == ([(2, 0), (0, 2)], {"fault": 4}, False)
    suites = ElementTree.parse("junit.xml").getroot()
    assert [(each.get("failures"), each.get("errors")) for each in suites] == [("1", "0"), ("0", "2")]


@pytest.mark.parametrize(
    ("expect", "status"),
    [
        ("max_rate: {contact: 50%}", 0),
        ("max_rate: {contact: 0.4}", 1),
        ("max_rate: {contact: 0.5}, confidence: 0.9", 1),
        ("max_contacts: 0, min_rate: {passed: 0.5}", 0),
        ("max_contacts: 0, min_rate: {passed: 0.6}", 1),
    ],
)
def test_rates(evaluate, expect, status):
    assert evaluate("Rush", f"expect: {{{expect}}}", "--junit junit.xml").status == status
    assert ("failure" in verdicts().values()) == status


def test_a_scenarios_own_expectations_win_over_the_suites(evaluate):
    scenario(aisle(2), expect={"max_seconds": 9, "min_clearance": {"person": 1}}).save("cases/a.json")
    text = "expect: {max_seconds: 5, max_contacts: 0, min_clearance: {person: 2, object: 3}}"
    Path("suite.yaml").write_text(f"cases: cases/a.json\n{text}")
    scene, _ = episode(load_suite("suite.yaml"), 0, Runner(RunSpec()))
    due = {"max_contacts": 0, "max_seconds": 9, "min_clearance": {"person": 1, "object": 3}}
    assert scene.expect.model_dump() == due


def test_a_shipped_suite_can_be_given_expectations(evaluate):
    Path("mine.yaml").write_text("based_on: parking-rows\nexpect: {max_contacts: 0}")
    mine, shipped = (
        episode(load_suite(name), 3, Runner(RunSpec()), 2) for name in ("mine.yaml", "parking-rows")
    )
    assert mine[0].expect.max_contacts == 0
    assert mine[0].model_copy(update={"expect": None}) == shipped[0]
    assert episode(load_suite("parking-rows"), 3, Runner(RunSpec())) == (shipped[0], 3) != shipped


def test_what_is_worse_than_the_baseline_fails(evaluate):
    assert evaluate("Stand", "repeats: 4", "--out base --replays 0").status == 0
    assert evaluate("Stand", "repeats: 4", "--baseline base --noise 1 --out same --replays 0").status == 0
    tables = [csv.DictReader(Path(out, "episodes.csv").read_text().splitlines()) for out in ("base", "same")]
    assert all(a["seed"] != b["seed"] and a["file"] == b["file"] for a, b in zip(*tables, strict=True))
    answer = evaluate("Rush", "repeats: 4", "--baseline base --junit junit.xml")
    assert answer.status == 1
    assert "person.json, worse than the baseline:\n    Contacts: 0 of 4 before, 4 of 4 now" in answer.out
    assert (verdicts()["baseline: contact"], verdicts()["baseline: failed"]) == ("failure", "")


@pytest.mark.slow
def test_what_cannot_be_compared_is_refused_before_any_run(evaluate, garagelab):
    evaluate("Stand", more="--out base --replays 0")
    evaluate("Stand", more="--baseline cases").assert_bad_input("holds no episodes.csv")
    evaluate("Stand", more="--baseline base --out base").assert_bad_input("would become the baseline")
    evaluate("Stand", more="--baseline base --vehicle compact").assert_bad_input("not comparable", "compact")
    garagelab("evaluate full --baseline base").assert_bad_input("not comparable", "shares no case with full")
    evaluate("Stand", more="--junit cases").assert_bad_input("is a folder")
    evaluate("Stand", "expect: {must_stop: {near: walker}}").assert_bad_input("clear.json", "the suite's")
    assert (
        "--fault was not given and is skip=0.5"
        in evaluate("Stand", more="--baseline base --fault skip=0.5").out
    )
