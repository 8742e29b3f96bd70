"""Detections drawn from a camera model, for the cameras of a rig."""

import zlib
from collections.abc import Iterable, Mapping
from operator import itemgetter

import numpy as np

from garagelab.platform.embedded.modelled_camera.draw_kernel import DRAWS, ChanceTables, Memory, draw
from garagelab.platform.embedded.modelled_camera.records import FOUND
from garagelab.platform.embedded.modelled_camera.sights import KernelCamera, Onlooker
from garagelab.world.garage.scenario import Scenario
from garagelab.world.jit import Pinned
from garagelab.world.protocols import Truth
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.camera_model import KINDS, CameraModel
from garagelab.world.sensors.frames import Detection
from garagelab.world.vehicle import Vehicle

_STREAM = 0x434D
_draw = Pinned(draw)


class ModelledCameras:
    def __init__(
        self,
        model: CameraModel,
        cameras: Mapping[str, Camera],
        scenario: Scenario,
        vehicle: Vehicle,
        seed: int,
    ) -> None:
        self._onlooker, objects = Onlooker(scenario, vehicle), len(scenario.parked) + len(scenario.actors)
        self._cameras = {
            name: _Camera(_tables(model, camera), KernelCamera(camera, vehicle), objects, seed, name)
            for name, camera in cameras.items()
        }

    def detect(
        self, names: Iterable[str], truth: Truth, headlights: bool = False
    ) -> dict[str, list[Detection]]:
        """One frame from each of these cameras that is modelled. The most confident come first."""
        self._onlooker.move(truth, headlights)
        return {name: self._cameras[name].detect(self._onlooker) for name in names if name in self._cameras}


class _Camera:
    """Remembers its luck with each object, which changes only as that object moves relative to it."""

    def __init__(self, tables: ChanceTables, lens: KernelCamera, objects: int, seed: int, name: str) -> None:
        self._tables, self._lens, self._found = tables, lens, np.zeros(objects, FOUND)
        self._random = np.random.default_rng([seed, _STREAM, zlib.crc32(name.encode())])
        self._memory = Memory(self._random.standard_normal((objects, DRAWS)), np.zeros((objects, 2)))
        self._rows = self._found.view(float).reshape(objects, FOUND.itemsize // 8)

    def detect(self, onlooker: Onlooker) -> list[Detection]:
        sights = onlooker.look(self._lens)
        normals = self._random.standard_normal((len(sights), 2, DRAWS))
        count = _draw(self._tables, sights, normals, self._memory, self._found)
        rows = sorted(self._rows[:count].tolist(), key=itemgetter(1), reverse=True)
        return [
            Detection(KINDS[int(kind)], (left, top, right, bottom), confidence)
            for kind, confidence, left, top, right, bottom in rows
        ]


def _tables(model: CameraModel, camera: Camera) -> ChanceTables:
    return ChanceTables(
        chances=model.table(),
        visible=np.array(model.visible),
        distance=np.array(model.distance) * camera.focal_length / model.camera.focal_length,
        lux=np.array(model.lux),
        bias=np.array([fitted.box_bias for fitted in model.classes]),
        spread=np.array([fitted.box_spread for fitted in model.classes]),
        confidences=np.array([fitted.confidences for fitted in model.classes]),
        share=model.persistence.share,
        reach=model.persistence.reach,
        width=float(camera.width),
        height=float(camera.height),
    )
