"""The modelled camera as a sensor."""

import math
import zlib
from collections.abc import Mapping

import numpy as np

from garagelab.platform.embedded.chance import seeded
from garagelab.platform.records import Records, places_of, table
from garagelab.platform.sensors.free_space.error_kernel import Readings, Tables, look
from garagelab.platform.sensors.free_space.scene import scene_of
from garagelab.platform.sensors.free_space.sight_kernel import EYE, canvas_for
from garagelab.platform.sensors.free_space.sightlines import sightlines
from garagelab.world.garage.scenario import Scenario
from garagelab.world.jit import Pinned
from garagelab.world.protocols import Truth
from garagelab.world.sensors.camera import Camera, Lens
from garagelab.world.sensors.free_space import BEARINGS, CLASSES, FreeSpace
from garagelab.world.sensors.free_space_model import THING_CUES, FreeSpaceModel, shipped_model
from garagelab.world.sensors.rangers import PERIOD
from garagelab.world.sensors.rig import Rig
from garagelab.world.vehicle import Vehicle

_STREAM = 0x4653

_look = Pinned(look)


class Stage:
    """A scenario and some cameras, as the kernels take them. One thread may use it at a time."""

    def __init__(
        self, cameras: Mapping[str, Camera], scenario: Scenario, vehicle: Vehicle, seed: int
    ) -> None:
        self.scene = scene_of(scenario)
        self.canvas, self.eyes = canvas_for(self.scene), _eyes(cameras, vehicle, seed)
        self.lines = np.array([sightlines(camera, vehicle) for camera in cameras.values()])
        first_actor, self._places = len(scenario.parked), places_of(self.scene.things)
        self._actors = slice(first_actor, first_actor + len(scenario.actors))
        self._moving = self._actors.stop + np.flatnonzero([each.moves for each in scenario.all_objects])
        self._starts = self._places[self._moving]

    def move(self, truth: Truth) -> tuple[float, float, float]:
        """Returns the car's pose, in the type that the kernels are compiled for."""
        self._places[self._actors, :3] = truth.actors
        if len(self._moving):
            self._places[self._moving] = truth.objects if len(truth.objects) else self._starts
        return float(truth.pose[0]), float(truth.pose[1]), float(truth.pose[2])


class ModelledFreeSpace:
    """At most `rate` looks a second, in the frames in which the network would be given the pictures."""

    name = "free_space"

    def __init__(self, rig: Rig, rate: float, model: FreeSpaceModel | None = None) -> None:
        self._rig, self._cameras, self._rate = rig, rig.views, rate
        self._tables = _tables(model or shipped_model())

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> None:
        self._stage, self._ticks = (
            Stage(self._cameras, scenario, vehicle, seed),
            dict.fromkeys(self._cameras, -1),
        )
        self._paint = np.empty((len(self._cameras), len(self._stage.scene.dots), 2))

    def read(self, truth: Truth) -> dict[str, FreeSpace] | None:
        tick = math.floor(truth.t * self._rate + 1e-6)
        if min(self._ticks.values()) >= tick:
            return None
        due = [name for name in self._rig.cameras_due(truth.t) if self._ticks.get(name, tick) < tick]
        self._ticks.update(dict.fromkeys(due, tick))
        return {name: each for name, each in self.look(truth).items() if name in due} if due else None

    def look(self, truth: Truth) -> dict[str, FreeSpace]:
        """With every camera, whether it is due or not."""
        stage, shape = self._stage, (len(self._cameras), BEARINGS)
        ranges, classes, kerbs = np.empty(shape), np.empty(shape, np.int64), np.empty(shape)
        out = Readings(ranges, classes, kerbs, self._paint, np.empty(shape[0], np.int64))
        pose, step = stage.move(truth), round(truth.t / PERIOD)
        _look(stage.scene, self._tables, stage.eyes, stage.lines, stage.canvas, pose, step, out)
        return {
            name: FreeSpace(truth.t, ranges[row], classes[row], kerbs[row], self._paint[row, :dots].copy())
            for row, (name, dots) in enumerate(zip(self._cameras, out.dots.tolist(), strict=True))
        }


def _eyes(cameras: Mapping[str, Camera], vehicle: Vehicle, seed: int) -> Records:
    ahead, left, z = np.transpose([Lens(camera, vehicle).eye for camera in cameras.values()])
    streams = [int(seeded(seed, _STREAM, zlib.crc32(name.encode()))) >> 1 for name in cameras]
    angles = [camera.pixel_angle for camera in cameras.values()]
    return table(EYE, ahead=ahead, left=left, z=z, pixel_angle=angles, stream=streams)


def _tables(model: FreeSpaceModel) -> Tables:
    finding = [model.finding.get(name, (0.0,) * len(THING_CUES)) for name in CLASSES]
    numbers = (float(getattr(model, name)) for name in Tables._fields[2:])
    return Tables(np.array(finding, float), np.array(model.paint, float), *numbers)
