import math

import numpy as np
import pytest

from garagelab.platform.backends import open_backend
from garagelab.platform.briefing import brief
from garagelab.platform.embedded.modelled_camera.detections import ModelledCameras
from garagelab.platform.embedded.modelled_camera.sights import KernelCamera, SightFinder
from garagelab.world.errors import InputError
from garagelab.world.garage.lamplight import floor_lux
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import camera_model_of
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.camera_model import load_camera_model
from garagelab.world.sensors.frames import Command
from garagelab.world.sensors.rig import Rig
from tests.platform.embedded.camera.views import truth
from tests.world.camera_models import linear, made_up

CAMERA = Camera(height=480)
FAR_WALL = [(60, -20), (61, -20), (61, 20), (60, 20)]


def hall(people=((15, 0),), walls=(), lamps=()):
    actors = [{"id": f"p{n}", "kind": "pedestrian", "track": [(0, *at)]} for n, at in enumerate(people)]
    lamps = [{"position": (*at, 2.8), "lumens": 4000} for at in lamps]
    garage = {"walls": [FAR_WALL, *walls], "pillars": [], "bays": [], "lamps": lamps}
    return Scenario(garage=garage, start=(0, 0, 0), actors=actors)


def watch(model, vehicle, places, seed=0, camera=CAMERA):
    """The detections of one person, from each of these places along x."""
    cameras = ModelledCameras(model, {"roof": camera}, hall(), vehicle, seed)
    return [cameras.detect(["roof"], truth(x, 0, actors=[(15, 0, 0)]))["roof"] for x in places]


def sight(scenario, vehicle, camera=CAMERA):
    finder = SightFinder(scenario, vehicle)
    finder.move(truth(0, 0, actors=[(15, 0, 0)]))
    return finder.look(KernelCamera(camera, vehicle))


@pytest.mark.parametrize("camera", [CAMERA, Camera(width=200)])
def test_a_thing_is_found_as_often_as_the_model_says(saloon, camera):
    model, (seen,) = made_up(linear), sight(hall(), saloon, camera)
    chance = model.chance(*(seen[name] for name in ("kind", "visible", "part", "distance", "lux")), camera)
    frames = watch(model, saloon, [0] * 3000, camera=camera)
    assert np.mean([bool(found) for found in frames]) == pytest.approx(chance, abs=0.03)


@pytest.mark.parametrize("step", [0.0, 1.0])
def test_two_frames_agree_as_the_persistence_says(saloon, step):
    frames = watch(made_up(0.5, share=0.8, reach=1.5), saloon, [0, step, 9, -9] * 1500)
    agree = np.mean([bool(a) == bool(b) for a, b in zip(frames[::4], frames[1::4], strict=True)])
    assert agree == pytest.approx(0.5 + math.asin(0.8 * math.exp(-step / 1.5)) / math.pi, abs=0.035)


@pytest.mark.parametrize(("speed", "most"), [(0.0, 0.6), (2.24, 0.8)])
def test_a_poor_chance_is_no_certainty_after_a_second(saloon, speed, most):
    model = made_up(0.3, **dict(load_camera_model().persistence))
    seconds = [watch(model, saloon, np.arange(10) * speed / 10, seed) for seed in range(150)]
    assert 0.3 < np.mean([any(frames) for frames in seconds]) < most  # independent tries would give 0.97


def test_boxes_and_confidences_are_the_models(saloon):
    model = made_up(1.0, bias=(-0.1, 0, 0.1, 0), spread=(0.05, 0.01, 0.05, 0.02))
    found, box = [each for (each,) in watch(model, saloon, [0] * 1000)], sight(hall(), saloon)[0]["box"]
    errors = (np.array([each.box for each in found]) - box) / np.tile(box[2:] - box[:2], 2)
    assert errors.mean(axis=0) == pytest.approx(model.person.box_bias, abs=0.006)
    assert errors.std(axis=0) == pytest.approx(model.person.box_spread, rel=0.1)
    assert {(each.kind, each.confidence) for each in found} == {("person", 0.8), ("person", 0.9)}


@pytest.mark.parametrize("winding", [1, -1])
def test_a_wall_hides_and_shades_whichever_way_its_corners_run(saloon, winding):
    across, beside = [(9, -3), (10, -3), (10, 3), (9, 3)], [(5, 1), (20, 1), (20, 1.2), (5, 1.2)]
    assert not len(sight(hall(walls=[across[::winding]]), saloon))
    lit, shaded = (hall(walls=walls, lamps=[(13, 2)]) for walls in ([], [beside[::winding]]))
    assert sight(lit, saloon)[0]["lux"] > 4 * sight(shaded, saloon)[0]["lux"]
    assert floor_lux(lit.garage, [(15, 0)]) > 3 * floor_lux(shaded.garage, [(15, 0)])


def test_a_queue_longer_than_a_column_holds_shows_its_nearest(saloon):
    scenario = hall([(x, 0) for x in range(50, 9, -1)])
    finder = SightFinder(scenario, saloon)
    finder.move(truth(0, 0, actors=[(x, 0, 0) for x in range(50, 9, -1)]))
    *behind, nearest = finder.look(KernelCamera(CAMERA, saloon))
    assert (nearest["body"], nearest["visible"]) == (40, pytest.approx(1))
    assert all(seen["visible"] < 0.1 for seen in behind)


def test_a_backend_detects_at_each_cameras_rate_by_its_seed(saloon):
    rig = Rig(cameras={"front": {"rate": 5}, "rear": {"yaw": math.pi}})
    backend = open_backend("embedded", rig, made_up(0.5))

    def run(seed):
        frames = [backend.reset(hall(), saloon, seed), *(backend.step(Command()) for _ in range(39))]
        return [frame.detections for frame in frames]

    frames = run(1)
    assert [set(frame) for frame in frames] == [{"front", "rear"}, {"rear"}] * 20
    assert any(frame.get("front") for frame in frames)
    assert not any(frame["rear"] for frame in frames)
    assert run(1) == frames != run(2)
    assert not any(backend.reset(hall(()), saloon, 0).detections.values())


def test_the_briefing_can_carry_the_backends_model(saloon):
    backend = open_backend("embedded", "roof-camera", "detr")
    briefing = brief(hall(), saloon, backend.lidar, 0, camera_model=camera_model_of(backend))
    assert briefing.camera_model == load_camera_model("detr")


def test_a_model_without_a_camera_is_refused():
    with pytest.raises(InputError, match="roof-camera"):
        open_backend("embedded", camera_model="detr")
