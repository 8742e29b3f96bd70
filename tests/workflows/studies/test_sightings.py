import numpy as np
import pytest

from garagelab.platform.embedded.camera import Label
from garagelab.workflows.studies.sightings import Remembered, boxes_of, confidence_in, identity_of
from garagelab.world.sensors.frames import Detection

from .stand_in import RedPaint

# The neighbour hides three quarters of the target, so its box fits the target's whole box too.
TARGET = Label(0, "vehicle", (100, 100, 125, 150), (100, 100, 200, 150), 0.25, "right", 15.0, 50.0)
NEIGHBOUR = Label(1, "vehicle", (125, 100, 225, 150), (125, 100, 225, 150), 1.0, "none", 12.0, 50.0)
RED = np.full((8, 8, 3), (200, 0, 0), np.uint8)


def mask(box):
    left, top, right, bottom = box
    pixels = np.zeros((200, 300), bool)
    pixels[top:bottom, left:right] = True
    return pixels


@pytest.mark.parametrize(
    ("kind", "box", "counted"),
    [
        ("vehicle", TARGET.box, 0.9),
        ("vehicle", TARGET.full_box, 0.9),
        ("vehicle", NEIGHBOUR.box, 0.0),
        ("vehicle", (100, 100, 110, 150), 0.0),
        ("person", TARGET.box, 0.0),
    ],
)
def test_a_detection_counts_only_for_the_vehicle_that_it_fits_best(kind, box, counted):
    boxes = {label.index: boxes_of(label, mask(label.box)) for label in (TARGET, NEIGHBOUR)}
    assert confidence_in(TARGET.index, boxes, [Detection(kind, box, 0.9)]) == counted


def test_a_piece_that_a_pillar_leaves_counts_and_the_pillar_does_not():
    nose, pillar, tail = (100, 120, 130, 150), (130, 100, 170, 150), (170, 100, 200, 150)
    boxes = {0: boxes_of(TARGET._replace(box=TARGET.full_box), mask(nose) | mask(tail))}
    counted = [confidence_in(0, boxes, [Detection("vehicle", box, 0.9)]) for box in (nose, pillar, tail)]
    assert counted == [0.9, 0.0, 0.9]


def test_a_picture_is_examined_once_by_each_detector(tmp_path):
    detector = RedPaint()
    found = Remembered(detector, "a", tmp_path).detect([RED, RED * 0])
    assert found[0]
    assert Remembered(detector, "a", tmp_path).detect([RED, RED * 0]) == found
    assert detector.calls == 2
    Remembered(detector, "b", tmp_path).detect([RED])
    assert detector.calls == 3


@pytest.mark.parametrize("damage", [b"", b"\xff{", b"[]", b'{"format": 2, "detections": []}'])
def test_a_damaged_record_is_worked_out_again(tmp_path, damage):
    detector = Remembered(RedPaint(), "", tmp_path)
    found = detector.detect([RED])
    (file,) = tmp_path.iterdir()
    file.write_bytes(damage)
    assert detector.detect([RED]) == found


@pytest.mark.parametrize("weights", ["{}/model.pt", "{}", "detr,yolo={}/model.pt*2"])
def test_retrained_weights_of_the_same_name_are_another_detector(tmp_path, weights):
    weights = weights.format(tmp_path)
    (tmp_path / "model.pt").write_bytes(b"old")
    before = identity_of(weights, None)
    assert identity_of(weights, None) == before != identity_of(weights, 240)
    (tmp_path / "model.pt").write_bytes(b"new")
    assert identity_of(weights, None) != before
