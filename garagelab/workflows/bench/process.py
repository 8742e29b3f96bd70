"""What a step costs when a driver is a process and not a class. Run as a module, this is that process."""

import json
import shlex
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

import numpy as np
from pydantic_core import from_json

from garagelab.agents.process.driver import ProcessDriver
from garagelab.workflows.bench.figure import Figure
from garagelab.world.files.plugins import EXEC
from garagelab.world.protocols import Driver
from garagelab.world.sensors.frames import Briefing, Command, SensorFrame

_SECONDS = 300.0
_PARSERS: dict[str, Callable[[bytes], Any]] = {"compiled": from_json, "json": json.loads}


def _shuttle(t: float, ranges: Sequence[float]) -> tuple[float, float]:
    """To and fro, with a little steering by the scan, so that a wrong range would change the run."""
    left, right = (min(ranges[len(ranges) * quarter // 4], 5.0) for quarter in (1, 3))
    return (0.5 if t % 8 < 4 else -0.5), 0.001 * (left - right)


class _Shuttle:
    def reset(self, briefing: Briefing) -> None:
        """It has no state."""

    def step(self, frame: SensorFrame) -> Command:
        return Command(*_shuttle(frame.t, frame.ranges))  # type: ignore[arg-type]


class _Timed:
    def __init__(self, driver: Driver) -> None:
        self._driver, self.reset = driver, driver.reset
        self.ms: list[float] = []
        self.commands: list[Command] = []

    def step(self, frame: SensorFrame) -> Command:
        start = time.perf_counter()
        self.commands.append(self._driver.step(frame))
        self.ms.append(1e3 * (time.perf_counter() - start))
        return self.commands[-1]


def measure() -> list[Figure]:
    from garagelab.platform.embedded.backend import EmbeddedBackend
    from garagelab.runs.loop import run
    from garagelab.runs.suites import load_suite
    from garagelab.world.vehicle import load_vehicle

    vehicle = load_vehicle()
    scenario = load_suite("column-grid").scenario(0, vehicle).model_copy(update={"time_limit": _SECONDS})
    run(scenario, own := _Timed(_Shuttle()), backend := EmbeddedBackend(), vehicle, 0)
    extra = {}
    for parser in _PARSERS:
        with closing(ProcessDriver(EXEC + shlex.join([sys.executable, "-m", __name__, parser]))) as process:
            run(scenario, timed := _Timed(process), EmbeddedBackend(), vehicle, 0)
        if timed.commands != own.commands:
            raise RuntimeError(f"the process drove differently from the class. {timed.commands[-1].reason}")
        extra[parser] = np.subtract(timed.ms, own.ms)
    ms = extra["compiled"]
    method = (
        f"median of {len(ms)} round trips with {backend.lidar.rays} rays, less the same driver's time as a"
        f" class, with identical commands; mean {ms.mean():.3f} ms. The process is Python, and reads each"
        f" whole message with a compiled parser; with Python's own json, {np.median(extra['json']):.3f} ms"
    )
    value = float(np.median(ms))
    return [Figure(name="a process's step", value=value, unit="ms", bound="under", target=0.3, method=method)]


if __name__ == "__main__":
    for line in sys.stdin.buffer:
        frame = _PARSERS[sys.argv[1]](line).get("frame")
        speed, steer = _shuttle(frame["t"], frame["ranges"]) if frame else (0.0, 0.0)
        sys.stdout.write(json.dumps({"speed": speed, "steer": steer}) + "\n")
        sys.stdout.flush()
