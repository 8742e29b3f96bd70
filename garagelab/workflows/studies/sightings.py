"""Rendering scenes, and finding what a detector made of each target in them."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from garagelab.platform.embedded.camera import Label, Renderer
from garagelab.workflows.progress import Progress
from garagelab.workflows.studies.scenes import Scene
from garagelab.workflows.vision.drawing import draw_boxes
from garagelab.workflows.vision.study_page import Shown, save_picture
from garagelab.world.camera import Camera
from garagelab.world.detection import Detection, Detector, Picture, overlap
from garagelab.world.rig import load_rig
from garagelab.world.vehicle import load_vehicle

MATCH = 0.5  # intersection over union


class Sighting(NamedTuple):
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


COLUMNS = ("Distance", "Lux", "Visible", "Hidden part", "Confidence", "Picture")  # of `Sighting.cells`


def confidence_in(
    target: Label, labels: Sequence[Label], found: Sequence[Detection], camera: Camera
) -> float:
    """The best of the vehicle detections that fit the target, and fit it better than any other object."""

    def fit(detection: Detection, label: Label) -> float:
        # Some detectors box what they see, and others guess at the whole.
        left, top, right, bottom = label.full_box
        whole = max(left, 0), max(top, 0), min(right, camera.width), min(bottom, camera.height)
        return max(overlap(detection.box, label.box), overlap(detection.box, whole))

    others = [label for label in labels if label.index != target.index]
    own = (
        detection.confidence
        for detection in found
        if detection.kind == "vehicle"
        and fit(detection, target) >= MATCH
        and all(fit(detection, target) > fit(detection, other) for other in others)
    )
    return max(own, default=0.0)


class Observer:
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

    def watch(self, scene: Scene, background: bool = True) -> dict[str, list[Sighting]]:
        """For each target, a sighting at each moment."""
        scene.scenario.save(self._folder / "scenarios" / f"{scene.name}.json")
        renderer = Renderer(scene.scenario, self._vehicle, background)
        sightings: dict[str, list[Sighting]] = {target: [] for target in scene.targets}
        for number, truth in enumerate(scene.moments):
            capture = renderer.capture(self._camera, truth, self._seed + number)
            labels = renderer.labels(self._camera, truth, capture)
            named = {renderer.objects[label.index].id: label for label in labels}
            name = f"{scene.name}{'' if background else '-bare'}-{number:02}"
            targets = [named.get(target) for target in scene.targets]
            for target, sighting in zip(
                scene.targets, self._examine(capture.colour, name, labels, targets), strict=True
            ):
                sightings[target].append(sighting)
            self._done += 1
            self._progress("Frames", self._done, self._frames)
        return sightings

    def _examine(
        self, picture: Picture, name: str, labels: Sequence[Label], targets: Sequence[Label | None]
    ) -> list[Sighting]:
        (found,) = self._detector.detect([picture])
        drawn = draw_boxes(picture, found, [target.box for target in targets if target])
        file = save_picture(drawn, self._folder, name, "").file
        return [
            Sighting(file, 0.0)
            if target is None
            else Sighting(
                file,
                confidence_in(target, labels, found, self._camera),
                target.visible,
                target.hidden_part,
                target.distance,
                target.lux,
            )
            for target in targets
        ]
