"""Backends that change another's scans, and pass on everything else."""

from dataclasses import replace

import numpy as np

from garagelab.platform.base import Wrapper
from garagelab.platform.faults.scanners import ScannerPreset
from garagelab.platform.faults.settings import Faults
from garagelab.platform.faults.spoiling import Spoiler, sector
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Backend
from garagelab.world.sensors.frames import Command, SensorFrame
from garagelab.world.vehicle import Vehicle


class Faulty(Wrapper):
    """Its `lidar` still describes the healthy sensor, so a driver's briefing gives nothing away."""

    def __init__(self, backend: Backend, faults: Faults) -> None:
        super().__init__(backend)
        self.faults = faults
        self._spoiler = Spoiler(faults, 0)

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> SensorFrame:
        self._spoiler = Spoiler(self.faults, seed)
        return self._spoiler.spoil(self._backend.reset(scenario, vehicle, seed))

    def step(self, command: Command) -> SensorFrame:
        return self._spoiler.spoil(self._backend.step(command))


class WithScanner(Wrapper):
    """For a backend that has the scanner's `lidar`: no readings outside its field of view."""

    def __init__(self, backend: Backend, scanner: ScannerPreset) -> None:
        super().__init__(backend)
        self.scanner = scanner.name
        self._blind = sector(scanner.lidar.rays, 180.0, 360.0 - scanner.field_of_view)

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> SensorFrame:
        return self._narrowed(self._backend.reset(scenario, vehicle, seed))

    def step(self, command: Command) -> SensorFrame:
        return self._narrowed(self._backend.step(command))

    def _narrowed(self, frame: SensorFrame) -> SensorFrame:
        return replace(frame, ranges=np.where(self._blind, np.nan, frame.ranges))
