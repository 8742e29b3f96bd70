import json
import os
import subprocess
import sys

import numpy as np
import pytest

from garagelab.agents.detectors import load_detector
from garagelab.agents.detectors.contained import contained
from garagelab.world.errors import InputError

pytestmark = pytest.mark.slow  # importing the networks takes seconds


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    monkeypatch.setenv("YOLO_OFFLINE", "1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def untrained(path, names):
    with contained():
        import torch
        from ultralytics.nn.tasks import DetectionModel

        model = DetectionModel("yolov8n.yaml", nc=len(names), verbose=False)
    model.names = dict(enumerate(names))
    torch.save({"model": model, "train_args": {"imgsz": 64}}, path)
    return path


def test_yolo_gets_red_as_red_and_calls_a_truck_a_vehicle(tmp_path):
    detector = load_detector("yolo", untrained(tmp_path / "own.pt", ["truck"]), threshold=1e-6)
    picture, seen = np.full((64, 64, 3), (255, 0, 0), np.uint8), []
    assert {found.kind for found in detector.detect([picture])[0]} == {"vehicle"}
    detector._model.predictor.model.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0]))
    detector.detect([picture])
    assert seen[-1][0, :, 32, 32].tolist() == [1, 0, 0]


def test_weights_without_vehicles_or_people_are_refused(tmp_path):
    with pytest.raises(InputError, match="is a vehicle or a person"):
        load_detector("yolo", untrained(tmp_path / "pets.pt", ["cat", "dog"]))


@pytest.mark.parametrize(
    ("name", "weights", "other"),
    [
        ("yolo", None, "detr"),
        ("yolo", "lost.pt", "detr"),
        ("ensemble", None, "detr"),
        ("detr", "a/b/c", "yolo"),
    ],
)
def test_missing_weights_name_the_other_detector(name, weights, other):
    with pytest.raises(InputError, match=f"--weights .* --detector {other}"):
        load_detector(name, weights)


def test_a_failed_download_asks_for_the_weights_alone(monkeypatch):
    import requests

    asked = []

    def refuse(url, *_, **__):
        asked.append(url)
        raise OSError("no network")

    monkeypatch.delenv("YOLO_OFFLINE")
    monkeypatch.setattr(requests, "get", refuse)
    monkeypatch.setattr("socket.getaddrinfo", refuse)
    with pytest.raises(InputError, match=r"could not be downloaded.*--weights .* --detector detr"):
        load_detector("yolo", "yolo11s")
    assert [url.rpartition("/")[2] for url in asked] == ["yolo11s.pt"]


def test_an_unreachable_hub_names_the_other_detector(monkeypatch):
    def refuse(*_, **__):
        raise OSError("no network")

    monkeypatch.setattr("huggingface_hub.hf_hub_download", refuse)
    with pytest.raises(InputError, match=r"could not be downloaded.*--weights .* --detector yolo"):
        load_detector("detr")


def test_a_corrupt_detr_gives_the_cause(tmp_path):
    (tmp_path / "config.json").write_text(json.dumps({"model_type": "detr"}))
    (tmp_path / "preprocessor_config.json").write_text("{}")
    (tmp_path / "model.safetensors").write_text("cut short")
    with pytest.raises(InputError, match=r"cannot be loaded \(SafetensorError"):
        load_detector("detr", tmp_path)


def test_a_corrupt_yolo_exits_2_with_no_call_out_and_no_file_touched(tmp_path):
    (tmp_path / "yolo11n.pt").write_text("cut short")
    (tmp_path / "a.jpg").touch()
    program = (
        "import os, sys; from garagelab.cli.main import main;"
        "sys.addaudithook(lambda e, _: e in ('socket.getaddrinfo', 'socket.connect') and os._exit(9));"
        "main()"
    )
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("YOLO", "PYTEST"))}
    done = subprocess.run(
        [sys.executable, "-c", program, "study", "photos", ".", "--out", "out", "--weights", "yolo11n.pt"],
        cwd=tmp_path,
        env=kept | {"XDG_CONFIG_HOME": str(tmp_path / "config")},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "cannot be loaded" in done.stderr
    assert (tmp_path / "yolo11n.pt").read_text() == "cut short"
    assert not list(tmp_path.rglob("Ultralytics"))
