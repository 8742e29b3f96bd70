"""The driver's loop on a car: a step for every sweep, from arming to an outcome."""

import math
import time
from collections.abc import Callable, Mapping

from garagelab.platform.car.cameras import LiveCamera
from garagelab.platform.car.gate_process import Trouble
from garagelab.platform.car.gate_types import Phase
from garagelab.platform.car.lidar import Sweep
from garagelab.platform.car.link import GateLink, LidarLink
from garagelab.platform.car.master import Status, Wish
from garagelab.workflows.car.belief import Belief, Ending
from garagelab.workflows.car.frames import FrameBuilder
from garagelab.workflows.car.operator import Operator
from garagelab.world.protocols import Driver
from garagelab.world.sensors.frames import Photo

_WAIT = 0.05  # s for a sweep, between looks at the gate
_FIRST_SIGNS = 5.0  # s that the bus and the sensors are given before the operator is
_ANSWER = 1.0  # s in which the gate will have obeyed or refused an order


class CameraFeed:
    def __init__(self, cameras: Mapping[str, LiveCamera], timeout: float) -> None:
        self._cameras, self._timeout = cameras, timeout
        self._given: dict[str, Photo] = {}

    def trouble(self) -> str:
        now = time.monotonic()
        stale = [name for name, camera in self._cameras.items() if camera.age(now) > self._timeout]
        return f"The camera {stale[0]} gives no new pictures." if stale else ""

    def photos(self) -> dict[str, Photo]:
        """Those that are new since the last call."""
        latest = {name: camera.photo for name, camera in self._cameras.items() if camera.photo}
        new = {name: photo for name, photo in latest.items() if photo is not self._given.get(name)}
        self._given = latest
        return new


class CarLoop:
    def __init__(self, gate: GateLink, lidar: LidarLink, cameras: CameraFeed, operator: Operator) -> None:
        self._gate, self._lidar, self._cameras, self._operator = gate, lidar, cameras, operator

    def wait_to_start(self, frames: FrameBuilder, manual: bool) -> Ending | None:
        """Until the car may move. `frames` are for warming up, and are spent afterwards."""
        began, handed_over = time.monotonic(), math.inf
        while True:
            sweep, status = self._look()
            if sweep:
                frames.frame(sweep, self._gate.trail, self._cameras.photos())
            now = time.monotonic()
            self._gate.send(Wish(now))
            if handed_over == math.inf:
                if not status.cause or now - began > _FIRST_SIGNS:
                    self._operator.take_over(self._gate.send, manual)
                    handed_over = time.monotonic()
                continue
            if ending := self._halt(status):
                return ending
            if status.phase is Phase.ACTIVE or (manual and status.phase is Phase.STANDBY):
                return None
            refused = status.phase is Phase.SILENT and status.stamp - handed_over > _ANSWER
            if refused and not self._operator.is_present:
                return (
                    "fault",
                    f"The gate did not arm. {status.cause or 'The car was not ready and at rest.'}",
                )

    def drive(
        self,
        driver: Driver,
        frames: FrameBuilder,
        belief: Belief,
        seconds: float,
        after_step: Callable[[], None],
    ) -> Ending:
        """With no sweep there is no step, and the gate's watchdogs take over."""
        limit, last = time.monotonic() + seconds, -math.inf
        while time.monotonic() < limit:
            sweep, status = self._look()
            if ending := self._halt(status):
                return ending
            if sweep and sweep.t > last:
                frame, last = frames.frame(sweep, self._gate.trail, self._cameras.photos()), sweep.t
                if frames.trouble:
                    self._gate.send(Trouble(frames.trouble))
                command = driver.step(frame)
                self._gate.send(Wish(sweep.t, float(command.speed), float(command.steer)))
                belief.add(frame, command)
                after_step()
                if ending := belief.ending():
                    return ending
        return "timeout", f"The drive was not over after {seconds:g} s."

    def _look(self) -> tuple[Sweep | None, Status]:
        sweep = self._lidar.newest(_WAIT)
        if trouble := self._cameras.trouble():
            self._gate.send(Trouble(trouble))
        return sweep, self._gate.status()

    def _halt(self, status: Status) -> Ending | None:
        self._operator.show(status)
        if status.phase is Phase.FAULT and not self._operator.is_present:
            return "fault", status.faults[-1].cause
        return ("fault", "The operator ended the drive.") if self._operator.has_quit else None
