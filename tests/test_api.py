"""The functions at the package's top, as a script would call them."""

import json
import subprocess
import sys

import pytest

import garagelab
from garagelab import Command, InputError
from garagelab.reports.pictures import Snapshot

UNSOUND = """
INITIAL BELIEFS AND GOALS
?^[Must stop].
INITIAL ACTIONS
[Keep below 3 mph].
PERCEPTION PROCESS
^[Someone is close] when [a person moves within 3 m ahead or 1 m of a side].
REASONING
If ^[Someone is close] then +^[Must stop].
If ^[Someone is close] then -^[Must stop].
EXECUTABLE PLANS
Plan "Stop": If +^[Must stop] then [Stop].
"""


class Quitter:
    def reset(self, briefing):
        self.briefing = briefing

    def step(self, frame):
        return Command(speed=1.0) if frame.t < 1 else Command(claim="no_free_bay")


@pytest.fixture(scope="module")
def scenario():
    return garagelab.build("column-grid", occupancy=0.3, light="dim", seed=2)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, garagelab; garagelab.InputError; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_every_public_name_is_there_and_no_other():
    assert [getattr(garagelab, name).__name__ for name in garagelab.__all__] == dir(garagelab)
    with pytest.raises(AttributeError, match="biuld"):
        garagelab.biuld  # noqa: B018


def test_build_takes_both_kinds_of_setting_and_writes_only_when_asked(scenario, tmp_path):
    assert scenario.garage.light == "dim"
    assert len(scenario.parked) == pytest.approx(0.3 * len(scenario.garage.bays), abs=1)
    assert garagelab.build("column-grid", out=tmp_path, occupancy=0.3, light="dim", seed=2) == scenario
    assert garagelab.load_scenario(tmp_path) == scenario


def test_drive_gives_the_same_for_an_object_and_its_file(scenario, tmp_path):
    scenario.save(tmp_path / "scenario.json")
    result = garagelab.drive(scenario, "zones")
    assert result.outcome == "parked"
    assert garagelab.drive(tmp_path, "zones") == result


def test_drive_takes_a_driver_object_and_writes_its_records(scenario, tmp_path, monkeypatch):
    blank = Snapshot("data:,", "nowhere")
    pictures = "garagelab.reports.run_report.take_pictures"
    monkeypatch.setattr(pictures, lambda recording, story, progress: (blank, [blank] * len(story)))
    driver = Quitter()
    result = garagelab.drive(scenario, driver, out=tmp_path, shield=True, vehicle="tata-ace")
    assert (result.outcome, result.interventions is None) == ("no_free_bay", False)
    assert driver.briefing.vehicle == garagelab.load_vehicle("tata-ace")
    assert json.loads((tmp_path / "result.json").read_text()) == result.model_dump(mode="json")


def test_evaluate_compares_agents():
    summary = garagelab.evaluate("parking-angled", ["ppo", "ppo+shield"], episodes=1)
    assert {name: figures["episodes"] for name, figures in summary["agents"].items()} == {
        "ppo": 1,
        "ppo+shield": 1,
    }


def test_harden_returns_its_summary(tmp_path):
    summary = garagelab.harden("column-grid", "zones", out=tmp_path, method="random", budget=1)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert (summary["runs"], summary["settings"]["method"]) == (1, "random")


def test_a_program_that_fails_its_checks_is_refused_unless_that_is_waived(scenario, tmp_path):
    (program := tmp_path / "unsound.sej").write_text(UNSOUND)
    assert not garagelab.verify(program).ok
    with pytest.raises(InputError, match="unverified=True"):
        garagelab.drive(scenario, program)
    brief = scenario.model_copy(update={"time_limit": 1.0})
    assert garagelab.drive(brief, program, unverified=True).outcome == "timeout"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: garagelab.build("column-grid", pedestrains=2), "Did you mean pedestrians"),
        (lambda: garagelab.build("column-grid", seed=-1), "seed: -1"),
        (lambda: garagelab.evaluate("full", []), "agents: 0"),
        (lambda: garagelab.evaluate("full", episodes=0), "episodes: 0"),
        (lambda: garagelab.evaluate("full", Quitter()), "module:factory"),
        (lambda: garagelab.harden("column-grid", out="out", method="best"), "method"),
        (lambda: garagelab.harden("column-grid", out="out", workers=1.5), "workers: 1.5"),
        (lambda: garagelab.drive("scenario.json", backend="car"), "garagelab drive --backend car"),
        (lambda: garagelab.load_scenario("a" * 300), "cannot be read"),
        (lambda: garagelab.verify("a" * 300), "no such agent"),
        (lambda: garagelab.train("nothing", out="out"), "nothing"),
    ],
)
def test_bad_input_is_an_input_error_and_writes_nothing(call, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=words):
        call()
    assert list(tmp_path.iterdir()) == []
