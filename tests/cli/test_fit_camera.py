import json

import pytest
from typer.testing import CliRunner

from garagelab.cli.main import app
from garagelab.workflows.camera_fit import check, survey
from garagelab.world.errors import InputError
from garagelab.world.sensors.camera_model import load_camera_model
from tests.cli.peeker import peek_instead


@pytest.fixture
def peeker(monkeypatch):
    return peek_instead(monkeypatch)


def fit_camera(*arguments):
    return CliRunner().invoke(app, ["fit-camera", *map(str, arguments)])


def test_a_fit_resumes_and_refuses_other_settings(peeker, tmp_path):
    out, peeker.stop_at = tmp_path / "mine.json", 13
    assert fit_camera("--out", out, "--frames", 20).exit_code != 0
    assert not out.exists()

    peeker.stop_at = None
    (tmp_path / "mine.frames/garage-1000000000/frame-1.json").write_text("{")
    result = fit_camera("--out", out, "--frames", 20, "--json")
    data, model = json.loads(result.stdout), load_camera_model(out)
    assert peeker.pictures == 21
    assert (model.detector, model.frames, data["unseen_frames"]) == ("peeker", 10, 10)
    assert (
        model.chance("vehicle", 0.9, "left", 15, 50)
        > 0.7
        > 0.2
        > model.chance("vehicle", 0.1, "left", 15, 50)
    )
    assert (result.exit_code, data["bins_judged"], len(data["bins"])) == (1, 0, 9)

    assert "too few to judge: 9" in fit_camera("--out", out, "--frames", 20).stdout
    assert (peeker.pictures, load_camera_model(out)) == (21, model)
    assert "seed is 0 there" in str(fit_camera("--out", out, "--seed", 1).exception)


@pytest.mark.slow
def test_the_check_passes_the_fitted_model_and_fails_another(peeker, tmp_path):
    result = fit_camera("--out", tmp_path / "mine.json", "--frames", 160, "--json")
    assert (result.exit_code, json.loads(result.stdout)["bins_judged"] > 2) == (0, True)
    visits = survey.survey(peeker, survey.SurveySettings(detector="peeker"), 160, tmp_path / "mine.frames")
    other = load_camera_model().model_copy(
        update={"camera": load_camera_model(tmp_path / "mine.json").camera}
    )
    assert not check.check_model(other, [visit for visit in visits if visit.unseen]).passed


@pytest.mark.parametrize("name", [".", "model.yaml"])
def test_a_wrong_name_is_refused_before_a_detector_is_loaded(tmp_path, name):
    error = fit_camera("--out", tmp_path / name, "--detector", "none").exception
    assert isinstance(error, InputError)
    assert "ends in .json" in str(error)
