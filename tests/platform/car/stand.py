"""The master and the emulated controllers on one wire, by a clock that the test turns."""

from functools import cache

import can
import cantools

from garagelab.platform.car.commands import limits_of
from garagelab.platform.car.emulator.drivetrain import TICK, Cab, Drivetrain
from garagelab.platform.car.gate_types import Phase
from garagelab.platform.car.master import Master, Wish
from garagelab.platform.car.settings import Watchdogs
from garagelab.platform.car.wiring import load_wiring
from garagelab.world.geometry import Pose
from garagelab.world.vehicle import load_vehicle

wiring = cache(load_wiring)


@cache
def dbc():
    """The shipped one, as cantools reads it."""
    return cantools.database.load_file(wiring().dbc.file, strict=True)


@cache
def quick_car():
    """Faster than the gate allows, so that the rpm limits are the ones that count."""
    return load_vehicle().model_copy(update={"max_speed": 20.0, "max_acceleration": 6.0})


class Stand:
    def __init__(
        self, mode="full", selector=None, control="speed", vehicle=None, mapped=None, start=(0, 0, 0)
    ):
        self.vehicle, self.now = vehicle or quick_car(), 0.0
        self.car = Drivetrain(self.vehicle, Pose(*start), Cab(selector or mode), control=control)
        mapped = mapped or self.car.wiring
        self.limits = limits_of(mapped, self.vehicle, mode, Watchdogs())
        self.master = Master(mapped, self.limits, self.vehicle.wheelbase, self._send)
        self.wish = (0.0, 0.0)  # None for a driver that is stuck
        self.lidar = self.wire = self.alive = True
        self.tamper = lambda frames: frames
        self.sent = []  # for each period: its time, and the signals of the frames that were tried

    def _send(self, frame):
        self.sent[-1][1].update(dbc().decode_message(frame.arbitration_id, frame.data, False))
        if not self.wire:
            raise can.CanOperationError("no buffer space")
        self.car.hear(frame, self.now)

    def tick(self, frames=None):
        self.now = round(self.now + TICK, 6)
        for frame in self.tamper(frames or self.car.tick(self.now)):
            self.master.hear(frame, self.now)
        if self.wish:
            self.master.wish = Wish(self.now, *self.wish)
        if self.lidar and not self.car.suffers("lidar", self.now):
            self.master.swept = self.now
        self.sent.append((self.now, {}))
        if self.alive:
            self.status = self.master.tick(self.now)

    def run(self, seconds):
        """The signals that were sent meanwhile."""
        first = len(self.sent)
        for _ in range(round(seconds / TICK)):
            self.tick()
        return [signals for _, signals in self.sent[first:]]

    def order(self, order, seconds=0.6):
        self.master.order(order)
        return self.run(seconds)

    def armed(self):
        self.run(0.04)
        self.order("arm")
        return self

    def at_full_speed(self):
        self.wish = (99.0, 0.1)
        assert self.armed().run(1.3)[-1]["MotorSpeedDemand"] == 3000
        assert self.status.phase is Phase.ACTIVE
        assert self.car.body.speed > 5.8
        return self


def brakes(signals):
    return signals["MotorSpeedDemand"] == 0 and signals["EMBrakeDemand"] == 1
