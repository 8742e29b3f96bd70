"""How long `valet` takes over a whole cycle in a crowd."""

import time

import numpy as np

from garagelab.agents.bdi_driver import load_agent
from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.runs.loop import run
from garagelab.runs.result import Moment
from garagelab.workflows.bench.crowd import ACTORS, crowded_aisle
from garagelab.workflows.bench.figure import Figure
from garagelab.world.sensors.frames import Briefing, Command, SensorFrame
from garagelab.world.vehicle import load_vehicle

_NEAR = 15.0  # m from the car's middle to theirs
_RUNS = 5


class _Timed:
    def __init__(self) -> None:
        self._driver = load_agent("valet")
        self.seconds = 0.0  # that the last step took

    def reset(self, briefing: Briefing) -> None:
        self._driver.reset(briefing)

    def step(self, frame: SensorFrame) -> Command:
        start = time.perf_counter()
        command = self._driver.step(frame)
        self.seconds = time.perf_counter() - start
        return command


def measure() -> list[Figure]:
    scenario, vehicle, driver = crowded_aisle(), load_vehicle(), _Timed()
    cycles: list[tuple[float, bool]] = []

    def note(moment: Moment) -> None:
        truth = moment.truth
        if (np.hypot(*(truth.actors[:, :2] - truth.pose.ahead(vehicle.centre_offset)[:2]).T) < _NEAR).all():
            cycles.append((1e3 * driver.seconds, abs(truth.speed) > 0))

    run(scenario, driver, EmbeddedBackend(), vehicle, 0)  # loads the kernels
    for seed in range(_RUNS):
        run(scenario, driver, EmbeddedBackend(), vehicle, seed, note)
    ms, moving = np.array(cycles).T
    method = (
        f"{len(ms)} cycles of valet with {ACTORS} actors within {_NEAR:g} m (car moving in"
        f" {moving.mean():.0%}); median {np.median(ms):.1f} ms, longest {ms.max():.0f} ms"
    )
    value = float(np.percentile(ms, 99))
    return [
        Figure(name="cycle, 99th percentile", value=value, unit="ms", bound="under", target=20, method=method)
    ]
