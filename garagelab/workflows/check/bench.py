"""What a check is given, and what it gives back."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from garagelab.platform.backends import open_backend
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Backend, Truth
from garagelab.world.sensors.frames import PERIOD, Command, SensorFrame
from garagelab.world.sensors.rig import Rig
from garagelab.world.vehicle import Vehicle


class CheckResult(NamedTuple):
    passed: bool
    measured: str  # a sentence


@dataclass
class Drive:
    backend: Backend
    frame: SensorFrame  # the latest

    def hold(self, command: Command, seconds: float) -> list[Truth]:
        truths = []
        for _ in range(round(seconds / PERIOD)):
            self.frame = self.backend.step(command)
            truths.append(self.backend.truth())
        return truths


@dataclass(frozen=True)
class CheckRig:
    backend: str
    vehicle: Vehicle

    @contextmanager
    def driving(self, scenario: Scenario, rig: Rig | None = None) -> Iterator[Drive]:
        with closing(open_backend(self.backend, rig)) as backend:
            yield Drive(backend, backend.reset(scenario, self.vehicle, 0))
