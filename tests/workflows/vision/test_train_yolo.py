import socket
from pathlib import Path

import numpy as np
import pytest

from garagelab.agents.detectors import load_detector
from garagelab.runs.progress import silent
from garagelab.workflows.vision.train_yolo import train
from garagelab.workflows.vision.yolo_recipe import checked_recipe, existing_data
from garagelab.world.errors import GaragelabWarning, InputError
from garagelab.world.files.reading import locate, read_mapping


def test_the_shipped_recipe_trains_from_scratch_and_tests_on_the_roof_cameras_frames():
    path = locate("yolo", "configs/recipes", "recipe")
    recipe = checked_recipe(read_mapping(path), path, 7)
    sizes = {job.split: (job.camera.width, job.camera.height) for job in recipe.dataset.jobs()}
    assert (recipe.weights, recipe.seed) == (None, 7)
    assert sizes == {"train": (recipe.size, 192), "val": (640, 480), "test": (640, 480)}


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        ({"weights": "a.pt", "network": {}}, "takes the place of `network`"),
        ({"data": "set", "dataset": {}}, "takes the place of `dataset`"),
        ({"size": 300}, "multiple of 32"),
        ({"dataset": {"binning": 3}}, "should divide"),
        ({"epoch": 3}, "Did you mean epochs"),
    ],
)
def test_a_bad_recipe_is_refused(data, complaint):
    with pytest.raises(InputError, match=complaint):
        checked_recipe(data, Path("recipe.yaml"), None)


def test_a_data_sets_download_script_is_not_passed_on(tmp_path):
    (tmp_path / "data.yaml").write_text("{train: ., val: [.], test: ., names: [car], download: print()}")
    assert set(existing_data(tmp_path)) == {"train", "val", "test", "names"}


def test_weights_where_ultralytics_writes_its_own_are_set_aside(tmp_path):
    def stop(stage, done, total):
        raise KeyboardInterrupt

    (tmp_path / "ultralytics/weights").mkdir(parents=True)
    (tmp_path / "ultralytics/weights/best.pt").write_text("mine")
    with pytest.warns(GaragelabWarning, match="best.pt"), pytest.raises(KeyboardInterrupt):
        train({}, tmp_path / "recipe.yaml", tmp_path, False, None, stop)
    assert (tmp_path / "set-aside/1/ultralytics/weights/best.pt").read_text() == "mine"


@pytest.mark.slow
def test_training_resumes_offline_and_gives_weights_that_load(tiny_dataset, tmp_path, monkeypatch, capfd):
    calls = []
    monkeypatch.setattr(socket, "getaddrinfo", lambda *args, **_: calls.append(args) or [])
    monkeypatch.setattr(socket.socket, "connect", lambda *args: calls.append(args))
    data = {"data": str(tiny_dataset), "network": {"width": 0.125}, "size": 128, "epochs": 3, "batch": 3}
    path, out, steps = tmp_path / "recipe.yaml", tmp_path / "it's here", []

    def stop_once(stage, done, total):
        if stage == "Training":
            steps.append(done)
            if steps == [1, 2]:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(data, path, out, False, None, stop_once)
    with pytest.raises(InputError, match="Add --resume"):
        train(data, path, out, False, None, silent)
    with pytest.raises(InputError, match="epochs is 3 there, and 4 here"):
        train(data | {"epochs": 4}, path, out, True, None, silent)
    result = train(data, path, out, True, None, stop_once)
    assert steps == [1, 2, 2, 3]
    labels = sum(len(file.read_text().splitlines()) for file in tiny_dataset.glob("labels/test/*"))
    assert sum(score["objects"] for score in result["classes"].values()) == labels
    assert train(data, path, out, True, None, silent) == result

    further = {"data": str(tiny_dataset), "weights": result["weights"], "size": 128, "epochs": 1}
    weights = train(further, path, tmp_path / "further", False, None, silent)["weights"]
    assert load_detector("yolo", weights, threshold=1e-5).detect([np.zeros((96, 128, 3), np.uint8)])[0]
    assert not calls
    assert not capfd.readouterr().out
