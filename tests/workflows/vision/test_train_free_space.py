import json

import numpy as np
import pytest

import garagelab
from garagelab.workflows.vision.floor_dataset import Example
from garagelab.workflows.vision.floor_score import score
from garagelab.world.errors import InputError
from garagelab.world.sensors.cylinder import ROWS, rows_at
from garagelab.world.sensors.free_space import CLASSES, PERSON, STRUCTURE


def labels_of(wall, person=None):
    """Four to a cell, for a camera 1 m high: a wall in all 32 columns, and a person in four of them."""
    rows = np.arange(ROWS)[:, None] + (np.arange(4)[:, None, None] + 0.5) / 4 + np.zeros(32)
    labels = np.where(rows > rows_at(wall, 1.0), STRUCTURE, 0).astype(np.uint8)
    if person:
        labels[..., 10:14][rows[..., 10:14] > rows_at(person, 1.0)] = PERSON
    return labels


def scored(true, found):
    chances = np.array([(found == kind).mean(axis=0) for kind in range(len(CLASSES))], np.float32)
    return score([Example(np.full((ROWS, 32, 4), 255, np.uint8), true, 1.0)], lambda *_: chances)


def test_the_score_tells_of_bias_misses_and_phantoms():
    missed = scored(labels_of(3.0, person=1.5), labels_of(3.2))
    assert missed["range_error"]["2-4"]["bias"] == pytest.approx(0.2, abs=0.03)
    assert (missed["person"], missed["phantoms"]) == ({"count": 1, "found": 0.0}, 0.0)
    assert scored(labels_of(3.0), labels_of(3.0, person=1.5))["phantoms"] == 4 / 32
    assert scored(labels_of(3.0, person=1.5), labels_of(3.0, person=1.6))["person"]["found"] == 1.0


def test_the_onnx_file_gives_what_the_torch_model_does(tmp_path):
    torch = pytest.importorskip("torch")
    from garagelab.agents.vision.floor_network import FreeSpaceNetwork, features
    from garagelab.workflows.vision.floor_model import FloorModel

    unrolled = np.random.default_rng(0).integers(256, size=(ROWS, 48, 4), dtype=np.uint8)
    torch.manual_seed(0)
    model, given = FloorModel((8, 8, 16, 16)), torch.from_numpy(features(unrolled, 0.8)[None])
    for _ in range(20):  # so that its normalisation is not the identity
        model(given)
    (tmp_path / "model.onnx").write_bytes(model.as_onnx())
    found = FreeSpaceNetwork({}, garagelab.load_vehicle(), tmp_path / "model.onnx").chances(unrolled, 0.8)
    np.testing.assert_allclose(found, model(given).softmax(1)[0].detach(), atol=0.003)


@pytest.mark.slow
def test_a_resumed_training_gives_the_same_network(tmp_path, monkeypatch):
    monkeypatch.setattr("garagelab.workflows.vision.train_free_space._KEPT_EVERY", 2)
    small = {"garages": 1, "test_garages": 1, "frames": 2, "widths": [8] * 4, "steps": 5, "batch": 2}
    (recipe := tmp_path / "recipe.json").write_text(json.dumps({"algorithm": "free_space", **small}))

    def stop(stage, done, total):
        if (stage, done) == ("Training", 3):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        garagelab.train(recipe, out=tmp_path / "a", progress=stop)
    with pytest.raises(InputError, match="Add --resume"):
        garagelab.train(recipe, out=tmp_path / "a")
    resumed = garagelab.train(recipe, out=tmp_path / "a", resume=True)
    whole = garagelab.train(recipe, out=tmp_path / "b")
    assert resumed["pictures"] == whole["pictures"] >= 2
    assert (tmp_path / "a/model.onnx").read_bytes() == (tmp_path / "b/model.onnx").read_bytes()
