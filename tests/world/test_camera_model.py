import json
import math
import pickle

import numpy as np
import pytest

from garagelab.world.errors import InputError
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.camera_model import KINDS, PARTS, load_camera_model
from tests.world.camera_models import linear, made_up

MODEL = made_up(linear)


def test_chances_are_interpolated_for_arguments_that_broadcast():
    kind, part = np.array([["person"], ["vehicle"]]), np.array(["top", "left", "none"])
    distance = np.array([3.0, 10.0, 41.0])
    assert MODEL.chance(kind, 0.7, part, distance, 90) == pytest.approx(linear(kind, 0.7, part, distance, 90))


def test_indices_serve_as_names():
    by_index = MODEL.chance(KINDS.index("person"), 1, PARTS.index("top"), 5, 5)
    assert by_index == MODEL.chance("person", 1, "top", 5, 5) > MODEL.chance("vehicle", 1, "top", 5, 5)


def test_chances_are_level_past_the_knots_and_zero_for_the_unseen_and_the_unknown():
    chances = MODEL.chance("person", [1, 1, 0, 1], "none", [50, math.inf, 5, math.nan], [400, 1e6, 50, 50])
    assert chances == pytest.approx([0.6, 0.6, 0, 0])
    assert MODEL.chance([], [], [], [], []).shape == (0,)


def test_twice_the_focal_length_sees_twice_as_far():
    sharper = Camera(width=1280)
    assert MODEL.chance(1, 1, 0, 30, 50, sharper) == pytest.approx(MODEL.chance(1, 1, 0, 15, 50))


@pytest.mark.parametrize("kind", ["pedestrian", 2, -1])
def test_an_unknown_class_is_refused(kind):
    with pytest.raises(ValueError, match="vehicle, person"):
        MODEL.chance(kind, 1, "none", 5, 50)


def test_a_used_model_survives_a_file_and_a_pickle(tmp_path):
    before = MODEL.chance(1, 0.3, 2, 7, 11)
    MODEL.save(tmp_path / "model.json")
    for copy in (load_camera_model(tmp_path / "model.json"), pickle.loads(pickle.dumps(MODEL))):
        assert copy.chance(1, 0.3, 2, 7, 11) == before
        assert copy == MODEL


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.update(format=2), "newer"),
        (lambda data: data.update(lux=[0, 20, 20]), "lux: each should be greater"),
        (lambda data: data["person"]["chances"].pop("top"), "person.chances.top"),
        (lambda data: data["vehicle"]["chances"]["left"][1][2].pop(), "vehicle.chances.left"),
        (lambda data: data["vehicle"]["chances"]["left"][1].clear(), "vehicle.chances.left"),
        (lambda data: data["person"]["chances"]["left"][0][0].append(1.5), "less than or equal to 1"),
        (lambda data: data["person"]["confidences"].pop(), "bands of confidences"),
    ],
)
def test_a_spoilt_file_is_refused_with_the_place(tmp_path, spoil, message):
    data = json.loads(MODEL.model_dump_json())
    spoil(data)
    (tmp_path / "model.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=message):
        load_camera_model(tmp_path / "model.json")


def test_an_unknown_name_lists_the_shipped_models():
    with pytest.raises(InputError, match="one of: detr"):
        load_camera_model("yolo")


def test_the_shipped_model_gains_by_showing_more_nearness_and_light():
    model = load_camera_model()
    table = model.table()
    assert "detr-resnet-50" in model.detector
    assert min(np.diff(table, axis=2).min(), -np.diff(table, axis=3).max(), np.diff(table, axis=4).min()) >= 0
    assert model.chance(KINDS, 1, "none", 10, 100).min() > 0.9
    assert model.chance(KINDS, 0.03, "bottom", 45, 4).max() < 0.2
