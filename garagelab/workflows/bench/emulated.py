"""The emulator, started as a user starts it, for the benchmarks of the car."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from garagelab.world.errors import require
from garagelab.world.garage.scenario import Scenario

COMMAND = (sys.executable, "-P", "-m", "garagelab")


@contextmanager
def emulated(scenario: Scenario, folder: Path) -> Iterator["subprocess.Popen[str]"]:
    """Once it has written `car.yaml` in the folder. It prints its verdict as JSON when it ends."""
    require("car", "can", "cantools", "serial", "velodyne_decoder")
    scenario.save(folder / "scenario.json")
    command = [*COMMAND, "car", "emulate", str(folder), "--out", str(folder), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            while not (folder / "car.yaml").exists():
                if process.poll() is not None:
                    raise RuntimeError(f"the emulator did not start: {process.communicate()[1]}")
                time.sleep(0.1)
            yield process
        finally:
            process.kill()
