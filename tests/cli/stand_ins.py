"""Users' drivers that cost next to nothing, and a small suite for them."""

import csv
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from garagelab.platform.briefing import brief
from garagelab.runs import suites
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.runs.suites import load_suite
from garagelab.world.sensors.frames import Lidar
from garagelab.world.vehicle import load_vehicle
from tests.aisle import aisle, scenario

DRIVERS = """
import os, signal, time
from pathlib import Path
from garagelab.world.sensors.frames import Command

FOLDER = Path({folder!r})

class Stand:
    speed = 0.0
    def reset(self, briefing):
        mark = round(1e9 * briefing.start_guess.x)
        self.steer = 0.01 * (mark % 7)
        with (FOLDER / "begun").open("a") as log:
            log.write(f"{{type(self).__name__}} {{mark}} {{os.getpid()}}\\n")
        print("chatter")
        if (FOLDER / f"kill-{{mark}}").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        while (FOLDER / f"hold-{{mark}}").exists():
            time.sleep(0.02)
    def step(self, frame):
        return Command(self.speed, self.steer)

class Creep(Stand):
    speed = 1.5
"""


def write_drivers(folder, signals=None):
    """A file `hold-MARK` among the signals holds that episode up, and `kill-MARK` kills its process."""
    Path(folder, "stand_ins.py").write_text(DRIVERS.format(folder=str(Path(signals or folder).resolve())))


def write_suite(folder, count):
    """Short scenarios that nobody can finish."""
    for n in range(count):
        scenario(aisle(2), time_limit=1 + n / 10, seed=n, case=f"case {n % 2}").save(
            Path(folder, f"{n}.json")
        )


def mark(suite, episode):
    """What a driver knows an episode by, as it is not told the seed: the noise in its guess at its start."""
    suite, saloon = load_suite(suite), load_vehicle("saloon")
    (seed,) = suite.seeds(1, episode)
    scene, noise = suites.episode(suite, seed, Runner(RunSpec()))
    return round(1e9 * brief(scene, saloon, Lidar(), noise, False).start_guess.x)


def begun(signals="."):
    """The driver, the mark and the process of each episode that has begun."""
    log = Path(signals, "begun")
    return [tuple(line.split()) for line in log.read_text().splitlines()] if log.exists() else []


def end_midway(line, name, is_time):
    """Runs the command with two workers into `o`, and sends it that signal. It must end quietly."""
    with subprocess.Popen(
        [sys.executable, "-m", "garagelab", *line.split(), "--workers=2", "--out=o"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        try:
            while not is_time():
                assert process.poll() is None, process.communicate()
                time.sleep(0.05)
            # A terminal sends Ctrl-C to the workers as well.
            (os.killpg if name == "SIGINT" else os.kill)(process.pid, signal.Signals[name])
            out, err = process.communicate(timeout=120)  # which waits for every worker too
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    status = -9 if name == "SIGKILL" else 130
    assert (process.returncode, out, "Traceback" in err) == (status, "", False), err


def rows(folder):
    return list(csv.DictReader(Path(folder, "episodes.csv").read_text().splitlines()))
