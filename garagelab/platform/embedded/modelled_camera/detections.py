"""Detections drawn from a camera model, for the cameras of a rig."""

import math
import zlib
from collections.abc import Iterable, Mapping

import numpy as np
from scipy.special import ndtr

from garagelab.platform.embedded.modelled_camera.sights import Lens, Onlooker, Sights
from garagelab.world.camera import Camera
from garagelab.world.camera_model import KINDS, CameraModel
from garagelab.world.detection import Detection
from garagelab.world.geometry import Floats
from garagelab.world.protocols import Truth
from garagelab.world.scenario import Scenario
from garagelab.world.vehicle import Vehicle

_STREAM = 0x434D
_DRAWS = 5  # for each object: whether it is found, and the errors of its box's four sides
_LEAST_CONFIDENCE = 0.01


class ModelledCameras:
    def __init__(
        self,
        model: CameraModel,
        cameras: Mapping[str, Camera],
        scenario: Scenario,
        vehicle: Vehicle,
        seed: int,
    ) -> None:
        self._onlooker = Onlooker(scenario, vehicle)
        self._cameras = {
            name: _Camera(model, name, camera, vehicle, self._onlooker, seed)
            for name, camera in cameras.items()
        }

    def detect(
        self, names: Iterable[str], truth: Truth, headlights: bool = False
    ) -> dict[str, list[Detection]]:
        """One frame from each of these cameras that is modelled."""
        self._onlooker.move(truth, headlights)
        return {name: self._cameras[name].detect() for name in names if name in self._cameras}


class _Camera:
    """Remembers its luck with each object, which changes only as that object moves relative to it."""

    def __init__(
        self, model: CameraModel, name: str, camera: Camera, vehicle: Vehicle, onlooker: Onlooker, seed: int
    ) -> None:
        self._model, self._camera, self._onlooker, self._lens = model, camera, onlooker, Lens(camera, vehicle)
        self._random = np.random.default_rng([seed, _STREAM, zlib.crc32(name.encode())])
        self._luck = self._random.standard_normal((len(onlooker), _DRAWS))
        self._offsets = np.zeros((len(onlooker), 2))
        self._bias = np.array([fitted.box_bias for fitted in model.classes])
        self._spread = np.array([fitted.box_spread for fitted in model.classes])
        self._confidences = np.array([fitted.confidences for fitted in model.classes]).clip(_LEAST_CONFIDENCE)

    def detect(self) -> list[Detection]:
        """One frame, as the onlooker's things now stand. The most confident come first."""
        sights = self._onlooker.look(self._lens)
        if not len(sights.objects):
            return []
        _, kind, _, visible, part, distance, lux = sights
        chance, luck = (
            self._model.chance(kind, visible, part, distance, lux, self._camera),
            self._draw(sights),
        )
        # Of those that are found, this is spread evenly from 0, only just, to 1.
        ease = 1 - ndtr(luck[:, 0]) / np.maximum(chance, 1e-300)
        _, bands, quantiles = self._confidences.shape
        band, quantile = (chance * bands - 1e-9).astype(int), (ease.clip(0) * quantiles - 1e-9).astype(int)
        confidences = self._confidences[kind, band, quantile]
        size = (sights.box[:, 2:] - sights.box[:, :2])[:, [0, 1, 0, 1]]
        boxes = sights.box + size * (self._bias[kind] + self._spread[kind] * luck[:, 1:])
        boxes = np.minimum(np.maximum(boxes, 0), 2 * self._lens.middle)
        found = [
            Detection(KINDS[code], (left, top, right, bottom), confidence)
            for code, (left, top, right, bottom), confidence, margin in zip(
                kind.tolist(), boxes.tolist(), confidences.tolist(), ease.tolist(), strict=True
            )
            if margin > 0 and left < right and top < bottom
        ]
        return sorted(found, key=lambda detection: -detection.confidence)

    def _draw(self, sights: Sights) -> Floats:
        """Standard normal numbers (n, _DRAWS): a part that lasts, and a part that is new."""
        persistence, objects = self._model.persistence, sights.objects
        offsets = self._onlooker.offsets(objects)
        kept = np.exp(np.hypot(*(offsets - self._offsets[objects]).T) / -persistence.reach)[:, None]
        drift, flicker = self._random.standard_normal((2, len(objects), _DRAWS))
        lasting = kept * self._luck[objects] + np.sqrt(1 - kept * kept) * drift
        self._luck[objects], self._offsets[objects] = lasting, offsets
        return np.asarray(math.sqrt(persistence.share) * lasting + math.sqrt(1 - persistence.share) * flicker)
