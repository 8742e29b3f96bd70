"""What a user's driver does wrong costs that episode, and never the evaluation, the JSON or the log."""

import asyncio
import json
import os
import subprocess
import sys
from collections import Counter
from dataclasses import fields
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from garagelab import Command, drive, evaluate, harden
from garagelab.agents.drivers import load_driver
from garagelab.agents.own_driver import Contained, borrow
from garagelab.agents.shield import Shielded
from garagelab.garage_gen.scenarios.lots import parking_lot
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.world.errors import GaragelabWarning, InputError
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Thoughts
from garagelab.world.sensors.frames import Mount
from garagelab.world.sensors.rig import Rig, RigCamera, SpinningLidar
from tests.aisle import trace

ODD_NAME = os.fsdecode(b"caf\xe9.npy")
HERE = Pose(0.0, 0.0, 0.0)

NOISY = """
import ctypes, os, subprocess, sys
import numpy as np
from garagelab import Command

def shout(when):
    os.write(1, f"descriptor {when}\\n".encode())
    ctypes.CDLL(None).printf(f"C {when}\\n".encode())
    print("Python", when, file=sys.__stdout__)
    subprocess.run(["echo", "child", when])

def note(what):
    with open("calls", "a") as calls:
        print(what, os.getpid(), file=calls)

shout("import")

class Noisy:
    def __init__(self):
        shout("factory")
        note("made")
    def reset(self, briefing):
        self.runs = getattr(self, "runs", 0) + 1
    def step(self, frame):
        shout("step")
        return Command(signal=np.array([1, 0])) if self.runs == 1 else Command(claim="no_free_bay")
    def close(self):
        shout("close")
        note("closed")
        raise OSError(f"after {min(self.runs, 1)} run")
"""


class Answers:
    def __init__(self, step=lambda frame: Command(0.5), thoughts=None):
        self.step, self.closed = step, 0
        if thoughts:
            self.thoughts = thoughts

    def reset(self, briefing):
        pass

    def close(self):
        self.closed += 1


class UnspeakableError(Exception):
    def __str__(self):
        raise RuntimeError

    __repr__ = __str__


def raising(error):
    def step(frame):
        raise error

    return step


@pytest.fixture
def scene(saloon):
    return parking_lot("square", "normal", 0, 0, saloon).model_copy(update={"time_limit": 0.5})


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("noisy", None)


def calls():
    return [line.split() for line in Path("calls").read_text().splitlines()]


@pytest.mark.parametrize("shield", [False, True])
@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (Command(1, signal=np.array([1, 0])), "a signal of array([1, 0])"),
        (Command(10**400), "a speed of 1000"),
        (Command(steer=-(10**5000)), "which is not a finite number"),
        (Command(np.ones(2)), "a speed of array([1., 1.])"),
        (Command(np.complex128(1j)), "a speed of"),
        (Command(np.str_("1")), "a speed of"),
        (Command(None), "a speed of None"),
        (Command(claim=np.array(["parked", "fault"])), "the claim array("),
        (Command(reason=UnspeakableError()), "which is not text"),
        (Command(mount=(0.0, 0.0)), "a mount of (0.0, 0.0)"),
        (Command(mount=Mount(10**400)), "a mount of"),
        (Command(claim="fault", reason=ODD_NAME + "\0"), r"caf\udce9.npy\x00"),
        (Command(claim="fault", reason="x" * 10**6), "xxx..."),
    ],
)
def test_an_unusable_command_is_a_fault(command, cause, shield, scene):
    result = drive(scene, Answers(lambda frame: command), shield=shield)
    assert result.outcome == "fault"
    assert cause in json.loads(result.model_dump_json())["reason"]
    assert len(result.reason) < 2100


@pytest.mark.parametrize("speed", [np.array(1.0, "f4"), np.ones(1), np.int8(1), Decimal(1)])
def test_one_number_in_any_form_drives(speed, scene):
    assert drive(scene, Answers(lambda frame: Command(speed))).distance == pytest.approx(
        drive(scene, Answers(lambda frame: Command(1.0))).distance
    )


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (OSError(ODD_NAME), r"OSError: caf\udce9.npy"),
        (UnspeakableError(), "raised UnspeakableError ("),
        (asyncio.CancelledError(), "CancelledError"),
        (GeneratorExit(), "GeneratorExit"),
        (InputError("a", "b", "c"), "InputError"),
    ],
    ids=lambda each: type(each).__name__,
)
def test_an_exception_is_a_fault_unless_the_driver_is_the_callers(error, cause, scene):
    result = trace(scene, Contained(Answers(raising(error)))).result
    assert result.outcome == "fault"
    assert cause in json.loads(result.model_dump_json())["reason"]
    with pytest.raises(type(error)):
        drive(scene, Answers(raising(error)))


@pytest.mark.parametrize("error", [KeyboardInterrupt(), BaseExceptionGroup("", [KeyboardInterrupt()])])
def test_ctrl_c_is_no_mistake(error, scene):
    with pytest.raises(type(error)):
        trace(scene, Contained(Answers(raising(error))))


@pytest.mark.parametrize("field", [each.name for each in fields(Thoughts)])
def test_odd_thoughts_are_made_plain_or_are_a_fault(field, scene):
    for odd in (10**400, np.ones((2, 2, 2)), [[1, 2], [3]], ODD_NAME, None, [(ODD_NAME, np.nan)], {1: 2}):
        thought = Thoughts(**{"pose": HERE, field: odd})
        run = trace(scene, Shielded(Contained(Answers(thoughts=lambda thought=thought: thought))))
        assert run.result.outcome == "timeout" or f"thoughts returned a {field} of" in run.result.reason
        kept = run.moments[-1].thoughts
        assert (kept.path.shape[1:], kept.tracks.shape[1:], len(kept.pose)) == ((3,), (4,), 3)
        words = [*kept.beliefs, *kept.fired, *kept.doing, *kept.free_bays, *dict(kept.risk), kept.held_by]
        assert " ".join([*words, kept.chosen_bay or ""]).encode()


@pytest.mark.parametrize("options", [{}, {"no_map": True}, {"shield": True}])
def test_the_records_hold_whatever_is_accepted(options, scene):
    odd = Thoughts(
        (1e8, np.float32(0), 0),
        beliefs=ODD_NAME,
        fired=[1, None],
        doing={"</script>"},
        path=[(0, 0), (1e8, 1)],
        tracks=[[1, 2, np.nan, 0]],
        free_bays=np.array(["nowhere"]),
        chosen_bay=7,
        risk={"swerve": np.float32(3)},
        safe_speed=np.array([1e300]),
        held_by=ODD_NAME,
    )
    driver = Answers(lambda frame: Command(1e308, -1e308, np.True_, reason=ODD_NAME), lambda: odd)
    assert drive(scene, driver, out="out", **options).outcome == "timeout"
    assert all(Path("out", name).stat().st_size for name in ("result.json", "run.mcap", "report.html"))


@pytest.mark.parametrize("wrap", [lambda driver: driver, Shielded])
def test_a_driver_may_edit_what_it_is_given_and_the_log_holds_what_was_sensed(wrap, scene):
    class Edits:
        def reset(self, briefing):
            vars(briefing.vehicle)["max_speed"] = 0.0
            vars(briefing.garage)["bays"] = ()
            self.path = np.zeros((2, 3))

        def step(self, frame):
            frame.ranges[:] = 0.5
            assert (frame.ranges == 0.5).all()
            self.path[:] = frame.t
            return Command(0.5)

        def thoughts(self):
            return Thoughts(HERE, path=self.path)

    edited, plain = (Runner(RunSpec(), wrap(driver)).record(scene) for driver in (Edits(), Answers()))
    assert edited.result == plain.result
    assert edited.result.distance > 0
    assert scene.garage.bays
    for one, other in zip(edited.moments, plain.moments, strict=True):
        assert np.array_equal(one.frame.ranges, other.frame.ranges)
        assert one.thoughts.path[0, 0] == one.frame.t


def test_pictures_and_clouds_may_be_edited_too(scene):
    def step(frame):
        frame.pictures["front"].colour[:], frame.cloud.points[:] = 0, 0
        assert not frame.pictures["front"].colour.any()
        assert not frame.cloud.points.any()
        return Command(claim="no_free_bay")

    rig = Rig(cameras={"front": RigCamera(width=8, height=8)}, lidar=SpinningLidar(columns=36))
    Path("rig.json").write_text(rig.model_dump_json())
    recording = Runner(RunSpec(rig="rig.json"), Answers(step)).record(scene)
    sensed = recording.moments[0].frame
    assert sensed.pictures["front"].colour.any()
    assert sensed.cloud.points.any()


def test_a_shipped_driver_is_not_wrapped():
    assert all(borrow(driver) is driver for driver in (load_driver("zones"), load_driver("zones", True)))


def test_the_callers_object_keeps_its_output_and_is_not_closed(scene, capfd):
    driver = Answers(lambda frame: print("mine") or Command(claim="no_free_bay"))
    drive(scene, driver)
    assert (driver.closed, capfd.readouterr().out) == (0, "mine\n")


def test_drive_prints_one_json_object_and_closes_the_driver_once(scene):
    Path("noisy.py").write_text(NOISY)
    Path("scene.json").write_text(scene.model_dump_json())
    command = [sys.executable, "-m", "garagelab", "drive", "scene.json", "--agent", "noisy.py:Noisy"]
    done = subprocess.run([*command, "--out", "out", "--json"], capture_output=True, text=True)
    assert json.loads(done.stdout)["outcome"] == "fault"
    for when in ("import", "factory", "step", "close"):
        assert all(f"{who} {when}\n" in done.stderr for who in ("descriptor", "C", "Python", "child"))
    assert "Warning: The driver's close raised OSError: after 1 run" in done.stderr
    assert [what for what, _ in calls()] == ["made", "closed"]


@pytest.mark.parametrize("options", [{"workers": 2}, {"step_limit": np.inf}])
def test_an_evaluation_goes_on_and_every_driver_is_closed_once(options, capfd):
    Path("noisy.py").write_text(NOISY)
    with pytest.warns(GaragelabWarning, match="close raised OSError: after 1 run") as caught:
        outcomes = evaluate("parking-normal", "noisy.py:Noisy", episodes=4, **options)["outcomes"]
    assert set(outcomes) == {"fault", "no_free_bay"}
    assert (len(caught), capfd.readouterr().out) == (1, "")
    made, closed = (Counter(pid for what, pid in calls() if what == kind) for kind in ("made", "closed"))
    assert made == closed
    assert set(made.values()) == {1}


@pytest.mark.slow
def test_a_search_goes_on_and_every_driver_is_closed_once(capfd):
    Path("noisy.py").write_text(NOISY)
    with pytest.warns(GaragelabWarning, match="close raised"):
        harden("column-grid", "noisy.py:Noisy", budget=2, out="out")
    assert "a signal of array" in Path("out/runs.csv").read_text()
    assert capfd.readouterr().out == ""
    made, closed = (Counter(pid for what, pid in calls() if what == kind) for kind in ("made", "closed"))
    assert made == closed


def test_what_a_driver_does_not_know_yet_is_left_out_of_its_thoughts_and_is_no_fault(scene):
    unknown = Thoughts(
        HERE._replace(x=np.nan),
        tracks=[[np.nan, 2, 0, 0], [1, 2, 0, 0]],
        risk=[("on", np.nan), ("stop", 0.5)],
        safe_speed=np.nan,
    )
    run = trace(scene, Contained(Answers(thoughts=lambda: unknown)))
    kept = run.moments[-1].thoughts
    assert (run.result.outcome, np.isfinite(kept.pose).all()) == ("timeout", True)
    assert (kept.tracks.tolist(), kept.risk, kept.safe_speed) == ([[1, 2, 0, 0]], (("stop", 0.5),), None)
