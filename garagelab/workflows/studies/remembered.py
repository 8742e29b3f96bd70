"""Each picture's detections, kept on disk so that an interrupted study loses none."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from garagelab.runs.parallel.fingerprint import weights_digest
from garagelab.world.files.model import Model
from garagelab.world.files.writing import write_file
from garagelab.world.sensors.frames import Detection, Detector, Picture


class _Record(Model):
    format: Literal[1] = 1
    detections: tuple[Detection, ...]


class Remembered:
    """A detector that looks at each picture once. `identity` tells it from others of the same name."""

    def __init__(self, detector: Detector, identity: str, folder: Path) -> None:
        self.name = detector.name
        self._detector, self._identity, self._folder = detector, identity, folder

    def detect(self, pictures: Sequence[Picture]) -> list[list[Detection]]:
        return [self._detect(picture) for picture in pictures]

    def _detect(self, picture: Picture) -> list[Detection]:
        key = json.dumps([self.name, self._identity, picture.shape]).encode() + picture.tobytes()
        file = self._folder / f"{hashlib.sha256(key).hexdigest()[:32]}.json"
        try:
            return list(_Record.model_validate_json(file.read_bytes()).detections)
        except (OSError, ValueError):  # absent or damaged, so it is worked out again
            (found,) = self._detector.detect([picture])
        write_file(file, _Record(detections=tuple(found)).model_dump_json())
        return found


def identity_of(weights: str | None, rows: int | None) -> str:
    """A detector's options, and the content of the files that they name."""
    return json.dumps([weights, rows, weights_digest(weights)])
