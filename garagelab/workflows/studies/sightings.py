"""Rendering scenes, and finding what a detector made of each target in them."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from garagelab.garage_gen.plans.grid import runs
from garagelab.platform.embedded.camera import Capture, Label, Renderer
from garagelab.reports.boxes import draw_boxes
from garagelab.reports.study_page import Shown, save_picture
from garagelab.runs.parallel.fingerprint import weights_digest
from garagelab.runs.progress import Progress
from garagelab.workflows.studies.scenes import StudyScene
from garagelab.world.files.model import Model
from garagelab.world.files.writing import write_file
from garagelab.world.geometry import Bools
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.frames import Box, Detection, Detector, Picture, overlap
from garagelab.world.sensors.rig import load_rig
from garagelab.world.vehicle import load_vehicle

MATCH = 0.5  # intersection over union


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


class TargetView(NamedTuple):
    """One target in one frame. Without a pixel of it, there is no distance, light or hidden part."""

    file: str  # the picture, relative to the report
    confidence: float  # 0 if it was not found
    visible: float = 0.0
    hidden_part: str = "all"
    distance: float | None = None  # m
    lux: float | None = None

    def shown(self, what: str) -> Shown:
        found = f"confidence {self.confidence:.2f}" if self.confidence else "not found"
        return Shown(self.file, f"{what}: {self.visible:.0%} visible, {found}")

    def cells(self) -> list[object]:
        return [self.distance, self.lux, self.visible, self.hidden_part, self.confidence, self.file]


COLUMNS = ("Distance", "Lux", "Visible", "Hidden part", "Confidence", "Picture")  # of `TargetView.cells`


def boxes_of(label: Label, mask: Bools) -> list[Box]:
    """What a detector may box: all that is seen, a guess at the whole, or a piece beside a pillar."""
    (left, top, right, bottom), (height, width) = label.full_box, mask.shape
    boxes = [label.box, (max(left, 0), max(top, 0), min(right, width), min(bottom, height))]
    for first, last in runs(np.asarray(mask.any(axis=0))):
        rows = np.flatnonzero(mask[:, first : last + 1].any(axis=1)).tolist()
        boxes.append((first, rows[0], last + 1, rows[-1] + 1))
    return boxes


def confidence_in(target: int, boxes: Mapping[int, Sequence[Box]], found: Sequence[Detection]) -> float:
    """The best of the vehicle detections that fit the target, and fit it better than any other object."""

    def is_own(detection: Detection) -> bool:
        fits = {index: max(overlap(detection.box, box) for box in own) for index, own in boxes.items()}
        fit = fits.pop(target)
        return detection.kind == "vehicle" and fit >= MATCH and fit > max(fits.values(), default=0.0)

    return max((detection.confidence for detection in filter(is_own, found)), default=0.0)


class StudyCamera:
    """Takes scenes with the paper's camera, and writes `scenarios/` and `pictures/` into `folder`."""

    def __init__(
        self,
        detector: Detector,
        folder: Path,
        seed: int,
        frames: int,
        progress: Progress,
        camera: Camera | None,
    ) -> None:
        self._detector, self._folder, self._seed, self._progress = detector, folder, seed, progress
        self._camera = camera or load_rig("roof-camera").cameras["roof"]
        self._vehicle = load_vehicle()
        self._done, self._frames = 0, frames
        progress("Frames", 0, frames)

    def watch(self, scene: StudyScene, background: bool = True) -> dict[str, list[TargetView]]:
        """For each target, a sighting at each moment."""
        scene.scenario.save(self._folder / "scenarios" / f"{scene.name}.json")
        renderer = Renderer(scene.scenario, self._vehicle, background)
        sightings: dict[str, list[TargetView]] = {target: [] for target in scene.targets}
        for number, truth in enumerate(scene.moments):
            capture = renderer.capture(self._camera, truth, self._seed + number)
            labels = renderer.labels(self._camera, truth, capture)
            named = {renderer.objects[label.index].id: label for label in labels}
            name = f"{scene.name}{'' if background else '-bare'}-{number:02}"
            targets = [named.get(target) for target in scene.targets]
            for target, sighting in zip(
                scene.targets, self._examine(capture, name, labels, targets), strict=True
            ):
                sightings[target].append(sighting)
            self._done += 1
            self._progress("Frames", self._done, self._frames)
        return sightings

    def _examine(
        self, capture: Capture, name: str, labels: Sequence[Label], targets: Sequence[Label | None]
    ) -> list[TargetView]:
        (found,) = self._detector.detect([capture.colour])
        boxes = {label.index: boxes_of(label, capture.instances == label.index) for label in labels}
        drawn = draw_boxes(capture.colour, found, [target.box for target in targets if target])
        file = save_picture(drawn, self._folder, name, "").file
        return [
            TargetView(file, 0.0)
            if target is None
            else TargetView(
                file,
                confidence_in(target.index, boxes, found),
                target.visible,
                target.hidden_part,
                target.distance,
                target.lux,
            )
            for target in targets
        ]
