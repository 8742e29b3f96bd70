import csv
import json

import pytest
import shapely
from typer.testing import CliRunner

from garagelab.cli.main import app
from garagelab.garage_gen.scenarios.hazards.bay_start import with_task
from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.platform.fairness import check_scenario
from garagelab.runs.loop import run
from garagelab.runs.parallel import Where
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.runs.suites import load_suite
from garagelab.workflows.evaluate.evaluate import Episodes, run_suite
from garagelab.world.errors import InputError
from garagelab.world.sensors.frames import Command
from tests.platform.yards import block, busy, yard


class Steady:
    def __init__(self, speed):
        self.speed = speed

    def reset(self, briefing):
        self.task = briefing.task

    def step(self, frame):
        return Command(self.speed)


def in_a_bay(*gates, **keys):
    """The car in a bay, facing a row of gates 10 m apart."""
    lanes = {"nodes": [(10 * n, 0) for n in range(3)]}
    scenario = yard(bays=[{"id": "A", "polygon": block(-1.15, -1.25, 3.85, 1.25)}], lanes=lanes, **keys)
    row = [
        {"kind": kind, "polygon": block(10 * n, -3, 10 * n + 5, 3), "node": n, "heading": 0}
        for n, kind in enumerate(gates, start=1)
    ]
    data = scenario.model_dump()
    return scenario.model_validate(data | {"garage": data["garage"] | {"gates": row}, "task": "leave"})


@pytest.mark.parametrize(("gates", "edge"), [(("entrance", "exit"), 20), (("entrance",), 10)])
def test_the_car_has_left_when_its_middle_is_in_the_exit(saloon, gates, edge):
    driver = Steady(1.0)
    result = run(in_a_bay(*gates), driver, EmbeddedBackend(), saloon, 0)
    assert (driver.task, result.outcome, result.bay, result.succeeded) == ("leave", "left", None, True)
    assert result.distance + saloon.centre_offset == pytest.approx(edge + 0.05, abs=0.06)


def test_sitting_in_the_starting_bay_is_not_parking(saloon):
    result = run(in_a_bay("exit", time_limit=5), Steady(0.0), EmbeddedBackend(), saloon, 0)
    assert (result.outcome, result.reason) == ("timeout", "Not at the exit after 5 s.")


def test_a_contact_on_the_way_is_not_leaving(saloon):
    scenario = in_a_bay("exit", pillars=[block(12, 0, 13, 1)])
    assert run(scenario, Steady(1.0), EmbeddedBackend(), saloon, 0).outcome == "collision"


def test_a_garage_with_no_gate_cannot_be_left():
    with pytest.raises(ValueError, match="no gate"):
        in_a_bay()


def test_the_seed_chooses_a_free_bay_that_is_fair_to_start_in(saloon):
    scenario, starts = busy("column-grid", 1, pedestrians=12), set()
    for seed in range(8):
        leaving = with_task(scenario, "leave", saloon, seed, "s")
        car = shapely.Polygon(saloon.footprint(leaving.start))
        (bay,) = (bay.id for bay in scenario.garage.bays if shapely.Polygon(bay.polygon).contains(car))
        assert bay not in {parked.bay for parked in scenario.parked}
        assert check_scenario(leaving, saloon) == []
        assert with_task(leaving, "leave", saloon, seed + 1, "s") == leaving
        starts.add(bay)
    assert len(starts) > 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parked": [{"bay": "A", "centre": (1.35, 0, 0), "size": (4, 1.7, 1.5)}]}, "no bay is free"),
        ({"actors": [{"id": "a", "kind": "pedestrian", "track": [(0, 0, 5)]}]}, "nobody within 5 m"),
        ({"actors": [{"id": "a", "kind": "pedestrian", "track": [(0, 0, 9), (9, 0, -9)]}]}, "way across"),
    ],
)
def test_with_no_bay_to_start_in_the_task_is_refused(saloon, keys, message):
    with pytest.raises(InputError, match=message):
        with_task(in_a_bay("exit", start=(30, 0, 0), **keys), "leave", saloon, 0, "s")


def test_a_car_that_starts_in_a_bay_cannot_be_asked_to_park(saloon):
    with pytest.raises(InputError, match="starts in a bay"):
        with_task(in_a_bay("exit"), "park", saloon, 0, "s")


@pytest.mark.slow
def test_drive_leaves_the_garage_when_asked(tmp_path):
    busy("column-grid", 0, 0, 0).save(tmp_path / "scenario.json")
    words = ["drive", str(tmp_path), "--task", "leave", "--agent", "zones", "--out", str(tmp_path / "run")]
    done = CliRunner().invoke(app, [*words, "--json"])
    assert (done.exit_code, json.loads(done.stdout)["outcome"]) == (0, "left")
    assert "<h1>Left" in (tmp_path / "run/report.html").read_text()


def test_an_evaluation_counts_by_case(saloon, tmp_path):
    job = Episodes(load_suite("occlusion"), [Runner(RunSpec(agent="zones"))])
    evaluation = run_suite(job, [5, 8], Where(1), tmp_path / "out")
    summary, rows = evaluation.summary(), csv.DictReader(evaluation.table().splitlines())
    cases = summary["agents"]["zones"]["cases"]
    assert (summary["left"], summary["parked"]) == (1, 1)
    assert (cases["leave/person"]["left"], cases["corner/ahead"]["left"]) == (1, 0)
    assert [row["case"] for row in rows] == ["leave/person", "corner/ahead"]
    assert "Parked or left in 2 of 2" in (tmp_path / "out/report.html").read_text()
