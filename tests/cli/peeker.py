"""A stand-in for a trained detector, for `fit-camera`, which refuses one that finds nothing."""

from functools import partial

from garagelab.platform.embedded.camera import Camera, Renderer
from garagelab.workflows.camera_fit import survey
from garagelab.world.sensors.frames import Detection


class Peeker:
    """Finds what is at least half seen, by reading the renderer's last labels."""

    name = "peeker"

    def __init__(self):
        self.labels, self.pictures, self.stop_at = [], 0, None

    def detect(self, pictures):
        if self.pictures == self.stop_at:
            raise KeyboardInterrupt
        self.pictures += 1
        return [[Detection(x.kind, x.box, 0.9) for x in self.labels if x.visible > 0.5]]


def peek_instead(monkeypatch):
    detector, labels = Peeker(), Renderer.labels

    def peek(*arguments):
        detector.labels = labels(*arguments)
        return detector.labels

    small = Camera(width=192, height=144, noise=False, antialiasing=0)
    monkeypatch.setattr(Renderer, "labels", peek)
    monkeypatch.setattr("garagelab.agents.detectors.load_detector", lambda *_, **__: detector)
    monkeypatch.setattr(survey, "SurveySettings", partial(survey.SurveySettings, camera=small))
    return detector
