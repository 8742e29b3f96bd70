"""The fit, given a model's own readings in a network's place; and the command."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from garagelab.cli.main import app
from garagelab.platform.sensors.free_space.sensor import ModelledCameras
from garagelab.workflows.camera_fit.free_space import survey
from garagelab.workflows.camera_fit.free_space.check import check_model
from garagelab.workflows.camera_fit.free_space.fit import fit_model
from garagelab.workflows.camera_fit.free_space.survey import STEPS, Shot, Visit, garage_seeds
from garagelab.workflows.vision.floor_frames import sample_visit
from garagelab.world.errors import InputError
from garagelab.world.files.reading import read_model
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.free_space_model import FreeSpaceModel
from tests.platform.free_space.looks import FLAWLESS, model_with

KNOWN = model_with(
    finding=(2.5, 0.5, 0, 1.0, 0, 0, 0),
    least_error=0.04,
    foot_error=0.5,
    shared=0.5,
    paint=(1.0, 0, 1.5, 0, 3.0, 0, 0, 0),
    paint_spread={"least": 0.01, "pixels": 0.2},
    phantoms={"chance": (-2.3, 0), "sample": [{"kind": "object", "range": 2.0, "size": 5}]},
)


@pytest.fixture(scope="module")
def sampled():
    return [sample_visit(seed, 40) for seed in (0, 1, 3)]


def visits_by(model, sampled):
    visits = []
    for seed, (scenario, vehicle, _, moments) in enumerate(sampled, 1000):
        shots = [
            Shot(
                camera=Camera.model_validate(camera.model_dump(include=set(Camera.model_fields))),
                pose=truth.pose,
                actors=truth.actors.tolist(),
                objects=truth.objects.tolist(),
            )
            for camera, truth, *_ in moments
        ]
        shots += [
            shot.model_copy(update={"pose": shot.pose.ahead(step), "follows": n, "step": step})
            for n, shot in enumerate(shots[:10])
            for step in STEPS
        ]
        names = {camera: f"eye-{n}" for n, camera in enumerate(dict.fromkeys(s.camera for s in shots))}
        cameras = ModelledCameras(
            model, {name: each for each, name in names.items()}, scenario, vehicle, seed
        )
        spaces = [cameras.look(shot.truth(n))[names[shot.camera]] for n, shot in enumerate(shots)]
        visits.append(Visit(scenario, vehicle, tuple(shots), spaces, False))
    return visits


def test_the_fit_recovers_a_known_model_and_the_check_tells_it_from_another(sampled):
    visits = visits_by(KNOWN, sampled)
    model = fit_model(visits, "known")
    ranges = np.array([1.0, 4.0, 8.0])
    assert model.spread(ranges, 0.9, 0.005) == pytest.approx(KNOWN.spread(ranges, 0.9, 0.005), rel=0.25)
    assert model.shared == pytest.approx(0.5, abs=0.2)
    assert min(model.misses.share, model.errors.share) > 0.7
    assert np.median(
        [each.range for each in model.phantoms.sample if each.kind == "object"]
    ) == pytest.approx(2, abs=0.4)
    assert check_model(model, visits).passed
    assert not check_model(FLAWLESS, visits).passed


def test_what_is_read_with_no_error_is_all_found(sampled):
    check = check_model(FLAWLESS, visits_by(FLAWLESS, sampled[:1]))
    assert {rates.real for (of, _), rates in check.bins.items() if rates.objects and of != "paint"} == {1.0}
    assert check.figures["bearings a picture with a phantom, clear of clutter"].real == 0


def test_a_network_that_finds_nothing_is_refused(sampled):
    with pytest.raises(InputError, match="too few to fit"):
        fit_model(visits_by(model_with(finding=(-9, 0, 0, 0, 0, 0, 0)), sampled[:1]), "blind")


def test_more_pictures_leave_the_earlier_garages_and_half_are_unseen():
    seeds = garage_seeds(0, 200)
    assert seeds[:4] == garage_seeds(0, 80)
    assert [seed >= 10**9 for seed in seeds] == [False, True] * 5


@pytest.mark.slow
def test_the_command_keeps_its_pictures_for_the_next_network(tmp_path, monkeypatch):
    def fit_camera(*more):
        return CliRunner().invoke(app, ["fit-camera", "--detector", "free-space", "--out", str(out), *more])

    out = tmp_path / "floor.json"
    assert "Give at least 40" in str(fit_camera("--frames", "20").exception)
    assert "missing.onnx" in str(fit_camera("--weights", "missing.onnx").exception)
    first = json.loads(fit_camera("--frames", "40", "--json").stdout)
    assert (first["unseen_frames"], read_model(FreeSpaceModel, out).pictures) == (20, 16)  # less 4 steps on
    monkeypatch.setattr(survey, "Renderer", None)
    assert json.loads(fit_camera("--frames", "40", "--json").stdout) == first
