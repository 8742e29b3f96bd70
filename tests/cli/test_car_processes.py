"""The emulator and the drive as processes: slcan on loopback, and the LiDAR over UDP."""

import json
import math
import os
import re
import signal
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import yaml

from garagelab.workflows.bench.emulated import COMMAND
from garagelab.workflows.car.logs import read_log
from garagelab.workflows.view.viewed import load_subject
from tests import aisle
from tests.platform.car.files import PATIENT
from tests.platform.car.stand import brakes, dbc

# A static method, because pyserial keeps the clock in a class.
SLOW_CLOCK = "import time\ntime.monotonic = staticmethod(lambda real=time.monotonic: real() / {})\n"
LATE = 0.05  # s
SLOWNESS = 5


def short_scenario():
    """The car stands before a row of free bays, and somebody walks by further on."""
    walker = aisle.person((0, 21, 10.5), (4, 21, 6))
    return aisle.scenario(
        aisle.aisle(2), ["A01", "A02", "A03"], [walker], start=(10.2, 6.6, math.pi / 2), goal="A02"
    )


def wait_for(condition, process):
    end = time.time() + 600
    while not condition():
        assert process.poll() is None
        assert time.time() < end
        time.sleep(0.05)


@contextmanager
def started(*arguments):
    """In a process group of its own, as a job on a terminal is."""
    command, pipe = [*COMMAND, *arguments], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, process_group=0) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def emulator(scenario, *flags, **watchdogs):
    scenario.save("s.json")
    Path("emu/car.yaml").unlink(missing_ok=True)
    with started("car", "emulate", "s.json", "--out", "emu", "--json", *flags) as process:
        wait_for(Path("emu/car.yaml").exists, process)
        settings = yaml.safe_load(Path("emu/car.yaml").read_text()) | {"watchdogs": PATIENT | watchdogs}
        Path("car.yaml").write_text(yaml.safe_dump(settings))
        yield process


def verdict(process):
    process.wait(300)
    return json.loads(process.stdout.read())


@pytest.mark.parametrize("control", ["speed", pytest.param("pedals", marks=pytest.mark.slow)])
def test_valet_parks_the_emulated_car(garagelab, tmp_path, monkeypatch, control):
    """A machine that cannot keep real time says so, and is then given a slower clock in every process.

    Lateness may spoil the parking, or use up a watchdog's 10 s. Any other fault fails the test at once.
    """
    real = time.monotonic
    for slowness in (1, 3, 9):
        (tmp_path / "sitecustomize.py").write_text(SLOW_CLOCK.format(slowness))
        with monkeypatch.context() as patch:
            patch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
            patch.setattr(time, "monotonic", staticmethod(lambda slowness=slowness: real() / slowness))
            with emulator(short_scenario(), "--watchdog", "10", "--control", control) as car:
                answer = garagelab("drive s.json --backend car --car car.yaml --arm --out run --json")
                if "did not arm" in answer.json["reason"]:
                    car.terminate()
                judged = verdict(car)
        steps = np.diff(np.loadtxt("run/ego.csv", delimiter=",", skiprows=1, ndmin=2)[:-1, 0])
        late = max(judged["lag"], *steps - 0.1, 0.0)
        if answer.json["car"]["faults"] or re.search("gate|not heard to stop", answer.json["reason"]):
            assert late > 0.9 * PATIENT["lidar"], answer.json["reason"]
            assert re.search("no usable sweeps|fresh commands|is silent", answer.json["reason"])
        if judged["outcome"] == answer.json["outcome"] == "parked" or late < LATE:
            break
        warnings.warn(f"{late:.2f} s late on a clock slowed {slowness}×: {judged['reason']}", stacklevel=1)
    believed = answer.json
    assert (judged["outcome"], judged["bay"], judged["contacts"]) == ("parked", "A02", 0)
    assert (answer.status, believed["outcome"], believed["bay"]) == (0, "parked", "A02")
    assert (believed["contacts"], believed["car"]["refereed"], believed["car"]["faults"]) == (None, False, [])
    assert "Believes it parked" in Path("run/report.html").read_text(encoding="utf-8")
    assert json.loads(Path("run/scenario.json").read_text())["actors"] == []
    assert load_subject(Path("run")).result.car.mode == "full"

    assert garagelab("car decode run/bus.log --out bus.csv --json").json["skipped"] == {}
    t, speed, _ = np.loadtxt("bus.csv", delimiter=",", skiprows=2).T
    assert np.trapezoid(np.abs(speed), t) == pytest.approx(judged["distance"], rel=0.1)


@pytest.fixture
def long_aisle(tmp_path, monkeypatch):
    """Its processes get a slow clock, as these tests need short watchdogs and a machine may be busy."""
    (tmp_path / "sitecustomize.py").write_text(SLOW_CLOCK.format(SLOWNESS))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    return aisle.scenario(aisle.aisle(6), ["A17"])


def driving(*flags):
    return started(
        "drive", "s.json", "--backend", "car", "--car", "car.yaml", "--out", "run", "--json", *flags
    )


def commands():
    """What the gate has sent to the traction controller so far."""
    frames = [frame for log in Path("run").glob("bus*.log") for frame in read_log(log)]
    return [dbc().decode_message(512, f.data, False) for f in frames if f.arbitration_id == 512]


def wait_until_moving(drive):
    wait_for(lambda: any(each["MotorSpeedDemand"] > 500 for each in commands()[-1:]), drive)


def gate_of(drive):
    """The later of its two workers."""
    children = Path(f"/proc/{drive.pid}/task/{drive.pid}/children").read_text().split()
    return int(children[-1])


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it finds the gate's process in /proc")
@pytest.mark.parametrize(
    ("blow", "cause"),
    [
        (lambda drive: os.killpg(drive.pid, signal.SIGINT), "interrupted"),
        (lambda drive: drive.terminate(), "interrupted"),
        (lambda drive: [os.killpg(drive.pid, signal.SIGHUP) for _ in range(2)], "interrupted"),
        (
            lambda drive: (
                drive.send_signal(signal.SIGSTOP),
                time.sleep(3 * SLOWNESS),
                drive.send_signal(signal.SIGCONT),
            ),
            "fresh",
        ),
        (lambda drive: drive.kill(), None),
        (lambda drive: os.kill(gate_of(drive), signal.SIGKILL), "gate's process has died"),
        (lambda drive: os.killpg(drive.pid, signal.SIGKILL), None),
    ],
    ids=["Ctrl-C", "terminated", "terminal closed", "stuck", "driver killed", "gate killed", "all killed"],
)
def test_whatever_befalls_a_process_the_car_stops(long_aisle, blow, cause, request):
    with emulator(long_aisle, "--watchdog", "0.5", driver=0.5) as car, driving("--arm") as drive:
        wait_until_moving(drive)
        blow(drive)
        judged, output = verdict(car), drive.stdout.read()
    assert (judged["contacts"], judged["reason"].startswith("The car stands")) == (0, True)
    assert judged["distance"] < 4
    assert "traction and steering" in judged["reason"]
    assert brakes(commands()[-1]) == (request.node.callspec.id not in ("gate killed", "all killed"))
    assert cause in json.loads(output)["reason"] if cause else output == ""


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "cause"), [("lidar", "LiDAR"), ("unplugged", "The bus cannot be read")])
def test_an_injected_fault_ends_the_drive_with_its_cause(long_aisle, fault, cause):
    with (
        emulator(long_aisle, "--inject", f"{fault}=4", "--watchdog", "0.5", lidar=0.5) as car,
        driving("--arm") as drive,
    ):
        judged, believed = verdict(car), verdict(drive)
    assert (believed["outcome"], cause in believed["reason"], judged["contacts"]) == ("fault", True, 0)
    assert judged["injected"][0]["speed"] > 0.5
    assert (judged["injected"][0]["braked_after"] is None) == (fault == "unplugged")


@pytest.mark.slow
def test_the_operator_arms_resets_and_quits(long_aisle):
    def type_in(line):
        drive.stdin.write(line)
        drive.stdin.flush()

    with emulator(long_aisle, "--inject", "emergency-stop=3", "--watchdog", "10") as car, driving() as drive:
        wait_for(lambda: any(log.stat().st_size > 5000 for log in Path("run").glob("bus*.log")), drive)
        assert commands() == []
        type_in("arm\n")
        wait_for(lambda: len(commands()) > 300, drive)
        assert all(map(brakes, commands()[160:]))
        type_in("reset\narm\n")
        wait_until_moving(drive)
        type_in("quit\n")
        believed = verdict(drive)
        assert verdict(car)["contacts"] == 0
    assert believed["reason"] == "The operator ended the drive."
    assert [fault["cause"] for fault in believed["car"]["faults"]] == ["The emergency stop is pressed."]


@pytest.mark.slow
def test_check_passes_and_a_shielded_policy_parks(garagelab):
    with emulator(aisle.scenario(aisle.aisle(2), ["A02", "A03", "A04", "A05"]), "--watchdog", "10") as car:
        assert garagelab("car check car.yaml").status == 0
        answer = garagelab(
            "drive s.json --agent ppo --shield --backend car --car car.yaml --arm --out run --json"
        )
        judged = verdict(car)
    assert (judged["outcome"], judged["bay"], judged["contacts"]) == ("parked", answer.json["bay"], 0)
    assert answer.json["interventions"] is not None
