import json
from pathlib import Path

import pytest

from garagelab.runs.perception import load_perception
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from tests.agents.vision.scenes import sharp_model
from tests.garage_gen.scene.samples import hall

TINY = "format: 1\ncameras:\n  eye: {width: 64, height: 48, antialiasing: 0}\n"


@pytest.fixture
def files(garagelab):
    Path("suite").mkdir()
    hall(time_limit=0.5, actors=[{"id": "p", "kind": "pedestrian", "track": [(0, 12, 8)]}]).save(
        "suite/s.json"
    )
    sharp_model(lux=2, reach=200).save("sharp.json")
    Path("tiny.yaml").write_text(TINY)
    Path("spinner.yaml").write_text("format: 1\nlidar: {}\n")


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--detector detr", ["--detector", "--perception camera"]),
        ("--camera-model sharp.json", ["--camera-model", "--perception camera"]),
        ("--camera-rate 2", ["--camera-rate", "no camera"]),
        ("--perception fused --camera-rate 0", ["--camera-rate", "greater than 0"]),
        ("--perception fused --detector detr --camera-model sharp.json", ["one or the other"]),
        ("--perception fused --camera-rate 0.5", ["forgotten", "1 to 10"]),
        ("--perception fused --trust sharp.json", ["--trust", "--perception camera"]),
        ("--perception fused --detector radar", ["radar", "yolo, detr or ensemble"]),
        ("--perception fused --camera-model none.json", ["none.json"]),
        ("--perception camera --rig spinner.yaml", ["spinner has no cameras", "thesis"]),
        ("--scanner 3d --rig roof-camera", ["roof-camera has no lidar", "thesis"]),
        ("--aruco", ["--aruco", "no rig"]),
        ("--perception camera --camera-model sharp.json --no-map", ["lamps", "Drop --no-map"]),
        ("--perception camera --camera-model sharp.json --shield", ["shield relies on the LiDAR"]),
    ],
)
@pytest.mark.parametrize("command", ["drive suite/s.json", "evaluate suite"])
def test_what_cannot_work_is_refused(garagelab, command, flags, words):
    garagelab(f"{command} --out o --unverified {flags}").assert_bad_input(*words)
    assert not Path("o").exists()


@pytest.mark.usefixtures("files")
def test_drive_says_that_the_fast_model_stood_in_and_shows_its_boxes(garagelab):
    line = "drive suite/s.json --out o --unverified"
    answer = garagelab(f"{line} --perception camera --rig tiny.yaml --camera-model sharp.json")
    report, used = (
        Path("o/report.html").read_text(),
        json.loads(Path("o/result.json").read_text())["perception"],
    )
    assert (used["mode"], used["rig"], used["detector"], used["camera_model"]) == (
        "camera",
        "tiny",
        None,
        "sharp",
    )
    for text in (answer.out, report):
        assert "No real detector: the fast model of sharp stands in" in text
    assert "People: 1." in report
    assert "perception" not in garagelab(f"{line} --json").json
    assert "What the cameras reported" not in Path("o/report.html").read_text()


@pytest.mark.usefixtures("files")
def test_evaluate_says_that_the_fast_model_stood_in(garagelab):
    line = "evaluate suite --out o --unverified --workers 1 --replays 1 --agent zones"
    answer = garagelab(f"{line} --perception fused --rig tiny.yaml --camera-model sharp.json")
    (replay,) = Path("o").glob("failures/*/*/report.html")
    for text in (answer.out, Path("o/report.html").read_text(), replay.read_text()):
        assert "fast model of sharp" in text


@pytest.mark.usefixtures("files")
def test_every_option_and_the_contents_of_its_files_key_an_evaluation():
    def key(**changes):
        given = {"perception": "fused", "rig": "tiny.yaml", "weights": "a.pt"} | changes
        return Runner(RunSpec(**given).for_many()).fingerprint()

    Path("a.pt").write_text("one")
    changes = [{}, {"rows": 320}, {"camera_rate": 2}, {"rig": "thesis"}, {"detector": "detr"}]
    changes += [{"weights": None, "camera_model": "sharp.json"}, {"weights": "yolo=a.pt*2,detr"}]
    keys = [key(**each) for each in changes]
    Path("a.pt").write_text("two")
    keys += [key(), key(**changes[-1])]
    Path("tiny.yaml").write_text(TINY.replace("64", "80"))
    assert len({*keys, key()}) == len(keys) + 1


def test_drive_defaults_to_yolo_and_evaluate_to_the_fast_model():
    spec = RunSpec(perception="fused")
    driven, evaluated = load_perception(spec), load_perception(spec.for_many())
    assert (driven.rig.name, driven.real, driven.model) == ("roof-camera", ("yolo", None, None), None)
    assert evaluated.real is None
    assert evaluated.used().camera_model.startswith("detr")
    assert load_perception(RunSpec()) is None
