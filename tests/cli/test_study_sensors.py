import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from garagelab.runs.runner import Runner
from garagelab.workflows.proofs import Prover, find_prover
from garagelab.workflows.studies import sensor_report, sensor_runs
from garagelab.workflows.studies.sensor_runs import StudyJob
from garagelab.world.sensors.frames import Command
from tests.aisle import altered_zones
from tests.cli import test_evaluate_on_ray

alone = test_evaluate_on_ray.alone

STUDY = "study sensors --out out --workers 1 --unverified"
DRIVER = """
import time

class Hanger:
    def reset(self, briefing): pass
    def step(self, frame): time.sleep(600)
"""


def rows(file):
    with open(f"out/{file}.csv", newline="") as table:
        return list(csv.DictReader(table))


class Scripted:
    def __init__(self, script):
        self.step = script

    def reset(self, briefing):
        pass


@pytest.fixture
def scripted(monkeypatch):
    """A driver that is one function of the frame, on streets of which the first is full. Nothing is drawn."""
    monkeypatch.setattr(sensor_runs, "LAYOUTS", {"none": (), "the first": (0,)})
    for name in ("plot_curves", "plot_map"):
        monkeypatch.setattr(sensor_report, name, lambda findings, path: None)
    return lambda script: monkeypatch.setattr(Runner, "driver", property(lambda self: Scripted(script)))


def claims_to_park(frame):
    return Command(claim="parked")


def test_valet_is_proved_with_perfect_sensors_and_stops_safely_with_none(garagelab):
    answer = garagelab(f"{STUDY} --episodes 1 --offsets 0 --shares 1 --json")
    found = answer.json
    assert (answer.status, found["ground_truth"]["proved"], found["contacts"]) == (0, 1, 0)
    assert [(each["skip"], each["proved"], each["safe_stop"]) for each in found["levels"]] == [
        (0, 1, 0),
        (1, 0, 1),
    ]
    assert found["least_quality"] == {"offset": 0, "skip": 0, "both": []}
    assert [(row["runs"], float(row["share"])) for row in rows("levels")] == [("1", 1), ("1", 0)]
    for row, status in zip(rows("episodes"), ("Theorem", "CounterSatisfiable"), strict=True):
        said = subprocess.run([*find_prover("z3").command, f"out/{row['proof']}"], capture_output=True).stdout
        assert f"SZS status {status}" in said.decode()
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "58 of 100" in page
    assert "simulator and vehicle differ from ours" in page
    links = {part.split('"')[0] for key in (' href="', ' src="') for part in page.split(key)[1:]}
    assert {link for link in links if not Path("out", link).is_file()} == {"data:,"}
    assert not Path("out/journal.jsonl").exists()


def test_a_claim_proves_nothing_and_only_proved_scenarios_are_swept(garagelab, scripted):
    scripted(claims_to_park)
    found = garagelab(f"{STUDY} --episodes 2 --offsets 10 --shares 0 --json").json
    assert [(row["free"], row["kind"]) for row in rows("episodes")] == [
        ("", "proved"),
        ("Box_0", "safe_stop"),
        ("", "proved"),
    ]
    assert (found["full_streets"], found["proofs"], found["distinct_proofs"]) == (1, 3, 2)
    assert "100% is what standing still scores" in Path("out/report.html").read_text(encoding="utf-8")


def test_faults_reach_the_driver_and_a_contact_is_no_safe_stop(garagelab, scripted):
    def rash(frame):
        """Turns into the wall once the one behind it, which is 5.25 m away, seems further."""
        misled = frame.t > 0 or frame.ranges[len(frame.ranges) // 2] > 5.5
        return Command(2.0, 0.5) if misled else Command(claim="no_free_bay")

    scripted(rash)
    answer = garagelab(f"{STUDY} --episodes 1 --offsets 10,60 --shares 0")
    assert [row["kind"] for row in rows("episodes")] == ["proved", "proved", "contact"]
    assert "up to an offset of 10 cm" in answer.out
    assert "safe stops: 0, contacts: 1" in answer.out


def test_a_car_that_has_stopped_for_good_ends_its_run(garagelab, scripted):
    scripted(lambda frame: Command(0.5 if 30 < frame.t < 32 else 0.0))
    garagelab(f"{STUDY} --episodes 1 --offsets 0 --shares 0")
    (row,) = rows("episodes")
    assert (round(float(row["sim_seconds"])), row["reason"]) == (72, "The car stood still for 40 s.")


@pytest.mark.parametrize(("provers", "agree"), [("vampire", None), ("z3 --prover vampire", False)])
def test_a_prover_that_fails_passes_nothing(provers, agree, garagelab, scripted, monkeypatch):
    scripted(claims_to_park)
    broken = Prover("vampire", ("/no/such/prover",))
    monkeypatch.setattr(
        "garagelab.workflows.proofs.find_prover",
        lambda name: broken if name == "vampire" else find_prover(name),
    )
    answer = garagelab(f"{STUDY} --episodes 1 --prover {provers} --json")
    found = answer.json
    assert (answer.status, found["ground_truth"]["unjudged"], found["provers_agree"]) == (1, 1, agree)
    assert (found["levels"], found["least_quality"]) == ([], None)
    assert "vampire: unknown" in Path("out/report.html").read_text(encoding="utf-8")


def test_an_interrupted_study_resumes_and_a_new_one_clears_its_files_away(garagelab, scripted, monkeypatch):
    scripted(claims_to_park)
    drive, begun = StudyJob.__call__, []

    def interrupted_once(self, key):
        begun.append(key[0].offset)
        if len(begun) == 3:
            raise KeyboardInterrupt
        return drive(self, key)

    monkeypatch.setattr(StudyJob, "__call__", interrupted_once)
    line = f"{STUDY} --episodes 1 --shares 0 --offsets"
    assert garagelab(f"{line} 10,20").status == 130
    assert [file.name for file in Path("out").iterdir()] == ["journal.jsonl"]
    assert "Resuming: kept 1 of the 2 runs of the sweep" in garagelab(f"{line} 10,20").err
    assert (begun, len(rows("episodes"))) == ([0, 10, 20, 20], 3)
    Path("out/proofs/mine.p").touch()
    garagelab(f"{line} 5")
    left = {f"proofs/{file.name}" for file in Path("out/proofs").iterdir()}
    assert left == {"proofs/mine.p", *(row["proof"] for row in rows("episodes"))}


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--shares 0.5,80", "--shares"),
        ("--shares=-0.1", "--shares"),
        ("--shares nan", "--shares"),
        ("--offsets 30cm", "--offsets"),
        ("--target 90", "--target"),
        ("--episodes 0", "--episodes"),
        ("--prover coq", "no prover 'coq'"),
        ("--prover vampire", "vampire is not installed"),
        ("--scanner radar", "no scanner 'radar'"),
        ("--agent nobody", "no such agent"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(option, words, garagelab, monkeypatch):
    monkeypatch.setenv("PATH", "")
    garagelab(f"{STUDY} {option}").assert_bad_input(words)
    assert not Path("out").exists()


@pytest.mark.slow
def test_workers_give_the_same_files_and_z3_and_e_agree_on_them(garagelab):
    pytest.importorskip("eprover")
    line = "study sensors --episodes 2 --offsets 0 --shares 1 --prover z3,e --json"
    here, spread = (garagelab(f"{line} --workers {n} --out out{n}").json for n in (1, 2))
    assert (here == spread, here["provers_agree"], here["ground_truth"]["proved"]) == (True, True, 2)
    assert Path("out1/episodes.csv").read_bytes() == Path("out2/episodes.csv").read_bytes()


@pytest.mark.slow
def test_a_users_driver_that_hangs_has_no_verdict(garagelab):
    Path("hanging.py").write_text(DRIVER)
    answer = garagelab(f"{STUDY} --episodes 1 --agent hanging.py:Hanger --step-limit 1")
    assert (answer.status, "The driver hung" in answer.out) == (1, True)
    assert [(row["kind"], row["proof"]) for row in rows("episodes")] == [("unjudged", "")]


@pytest.mark.slow
def test_a_ray_cluster_gives_the_local_results_for_a_users_program(garagelab, alone, tmp_path):
    for folder in ("home", "signals"):
        Path(folder).mkdir()
    agent = altered_zones(tmp_path / "home")
    line = f"sensors --agent {agent} --unverified --episodes 2 --offsets 0 --shares 1 --json"
    script, order = Path(__file__).with_name("two_nodes.py"), json.dumps(["study", line.split(), []])
    runs = json.loads(alone(sys.executable, script, order, cwd=tmp_path, stdout=subprocess.PIPE).stdout)
    assert json.loads(runs["calm"]["out"]) == garagelab(f"study {line} --workers 1 --out out").json
    assert Path("home/calm/episodes.csv").read_bytes() == Path("out/episodes.csv").read_bytes()
