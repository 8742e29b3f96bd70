"""Playing a batch's one world on a backend. The batch still draws, referees, pays and encodes."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from garagelab.envs import step_kernel
from garagelab.envs.batch import Batch
from garagelab.envs.records import RUNNING
from garagelab.envs.sense_kernel import look_again
from garagelab.platform.backends import let_go, open_backend
from garagelab.platform.briefing import brief
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats
from garagelab.world.policy.interface import POLICY_CAMERA
from garagelab.world.policy.observation import policy_rays
from garagelab.world.sensors.frames import PERIOD, Briefing, Command, SensorFrame

_MIRRORED = (
    "steps x y heading speed steer odometry_x odometry_y odometry_heading measured_speed measured_steer"
)


class Guard(Protocol):
    def reset(self, briefing: Briefing) -> None: ...

    def filter(self, frame: SensorFrame, command: Command) -> Command: ...


class OnBackend:
    def __init__(self, batch: Batch, backend: str) -> None:
        rig = POLICY_CAMERA if batch.interface.observation == "camera" else None
        self._batch, self._backend = batch, open_backend(backend, rig)
        self._name = backend
        self._rays = policy_rays(self._backend.lidar)
        self.guard: Guard | None = None

    def reset(self, scenario: Scenario) -> None:
        """After the batch has begun that scenario."""
        batch, seed = self._batch, int(self._batch.play.episodes["noise_seed"][0])
        self._take(self._backend.reset(scenario, batch.vehicle, seed))
        ranges, routed = batch.worlds.state.ranges[0], batch.interface.follows_route
        look_again(ranges, batch.course.outline, routed, batch.play.features[0])
        if self.guard:
            self.guard.reset(brief(scenario, batch.vehicle, self._backend.lidar, seed))

    def step(self, demands: Floats) -> None:
        batch, (speed, steer) = self._batch, demands.tolist()
        arrays = batch.worlds.stage, batch.worlds.state, batch.course, batch.play
        batch.play.demands[0] = demands
        for _ in range(batch.interface.hold):
            if batch.play.episodes["outcome"][0] == RUNNING:
                command = Command(step_kernel.governed_demand(batch.play.episodes, speed), steer)
                self._take(
                    self._backend.step(self.guard.filter(self._frame, command) if self.guard else command)
                )
                step_kernel.referee(*arrays)
        step_kernel.settle(*arrays, False)

    def picture(self) -> NDArray[np.uint8]:
        return self._frame.pictures[POLICY_CAMERA].colour.copy()

    def close(self) -> None:
        self._backend.close()
        let_go(self._name)

    def _take(self, frame: SensorFrame) -> None:
        self._frame, truth = frame, self._backend.truth()
        true = round(truth.t / PERIOD), *truth.pose, truth.speed, truth.steer
        state = self._batch.worlds.state
        state.cars[_MIRRORED.split()][0] = (*true, *frame.odometry, frame.speed, frame.steer)
        actors = state.actors[0, : len(truth.actors)]
        actors["x"], actors["y"], actors["heading"] = truth.actors.reshape(-1, 3).T
        state.ranges[0] = frame.ranges[self._rays]
