"""The emulated car in its garage, among the embedded simulator's actors."""

from collections.abc import Callable
from typing import NamedTuple

import can
import numpy as np

from garagelab.platform.car.emulator.body import TICK
from garagelab.platform.car.emulator.drivetrain import Drivetrain
from garagelab.platform.car.emulator.vlp16 import Vlp16
from garagelab.platform.engine.exchange import CarState
from garagelab.platform.engine.shadow import Shadow
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Truth
from garagelab.world.sensors.frames import PERIOD, Command
from garagelab.world.sensors.rig import SpinningLidar
from garagelab.world.vehicle import Vehicle

_TICKS = round(PERIOD / TICK)  # in a step of the simulator


class Tick(NamedTuple):
    packets: list[bytes]
    truth: Truth | None  # at the end of each step of the simulator


class World:
    """The scenario's clock stands, and its actors with it, until `begin`."""

    def __init__(
        self, scenario: Scenario, vehicle: Vehicle, car: Drivetrain, lidar: SpinningLidar, seed: int
    ) -> None:
        self.car = car
        self._scanner = Vlp16(scenario, vehicle, lidar, seed)
        prompt = vehicle.model_copy(update={"delay": 0.0})  # it is told what the body does, not what is asked
        rehearsal, self._shadow = Shadow(scenario, prompt, seed), Shadow(scenario, prompt, seed)
        rehearsal.follow(rehearsal.foresee(Command()))  # so that no kernel is compiled in real time
        self._from = self._to = self._shadow.actors
        self._ticks, self._begun = 0, -1
        self.tick(lambda frames: None)

    @property
    def now(self) -> float:
        """Seconds since the power came on."""
        return self._ticks * TICK

    @property
    def has_begun(self) -> bool:
        return self._begun >= 0

    @property
    def t(self) -> float:
        """Seconds of the scenario."""
        return round((self._ticks - self._begun) * TICK, 6) if self.has_begun else 0.0

    def begin(self) -> None:
        self._begun = self._ticks

    def truth(self) -> Truth:
        body, share = self.car.body, ((self._ticks - self._begun - 1) % _TICKS + 1) / _TICKS
        change = self._to - self._from
        change[:, 2] = (change[:, 2] + np.pi) % (2 * np.pi) - np.pi
        return Truth(self.t, body.pose, body.speed, body.steer, self._to - (1 - share) * change)

    def tick(self, send: Callable[[list[can.Message]], object]) -> Tick:
        """The frames are sent at once, as tracing the beams takes a while."""
        body = self.car.body
        if self.has_begun and (self._ticks - self._begun) % _TICKS == 0:
            self._shadow.follow(CarState(body.pose, body.speed, body.steer))
            self._shadow.foresee(Command(body.speed + body.acceleration * PERIOD, body.steer))
            self._from, self._to = self._to, self._shadow.actors
        before, self._ticks = body.pose, self._ticks + 1
        send(self.car.tick(self.now))
        truth = self.truth()
        packets = self._scanner.packets(self.now, before, truth)
        stepped = self.has_begun and (self._ticks - self._begun) % _TICKS == 0
        return Tick([] if self.car.suffers("lidar", self.now) else packets, truth if stepped else None)
