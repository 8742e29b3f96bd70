"""Whatever reads cameras either handles a real one or refuses it by name."""

import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import garagelab
from garagelab.agents.vision.markers import MarkerReader
from garagelab.platform.briefing import brief
from garagelab.platform.embedded.camera import Renderer
from garagelab.platform.unity.backend import UnityBackend
from garagelab.runs.perception import Perception, load_perception
from garagelab.runs.records.mcap import write_mcap
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.workflows.car.preload import preload
from garagelab.workflows.vision.dataset_settings import DatasetSettings
from garagelab.world.errors import InputError
from garagelab.world.garage.bay_entries import marker_of
from garagelab.world.sensors.camera import Lens
from garagelab.world.sensors.frames import Lidar, Photo
from garagelab.world.sensors.rig import Rig
from tests.garage_gen.scene.samples import hall
from tests.platform.embedded.camera.views import truth
from tests.runs.test_mcap_log import read

BARREL = {"width": 640, "height": 480, "fx": 420, "fy": 420, "cx": 330, "cy": 230}
BARREL |= {"distortion": [-0.3, 0.1, 0.001, 0, 0]}
REAL = {
    "a fisheye lens": {"lens": "fisheye", "height": 480},
    "a calibration": {"calibration": BARREL},
    "a roll": {"roll": 3.14, "height": 480},
    "the sensor ar0147": {"sensor": "ar0147", "height": 480},
}


def rig_file(folder, **cameras):
    (folder / "rig.json").write_text(json.dumps({"cameras": cameras}))
    return str(folder / "rig.json")


@pytest.mark.parametrize("what", REAL)
def test_the_camera_model_and_the_engines_refuse_it(tmp_path, what):
    file = rig_file(tmp_path, plain={}, eye=REAL[what])
    for use in (
        lambda: garagelab.open_backend("embedded", file, "detr"),
        lambda: load_perception(RunSpec(rig=file, perception="camera", detector="yolo")),
        lambda: UnityBackend(None, garagelab.load_rig(file)).choose_form("traced", None),
    ):
        with pytest.raises(InputError, match=rf"cameras\.eye: it has {what}"):
            use()


def test_a_real_detector_takes_a_distorted_pinhole_but_no_fisheye(tmp_path):
    def perception(what):
        return load_perception(RunSpec(rig=rig_file(tmp_path, eye=REAL[what]), perception="fused"))

    assert perception("a calibration").real
    with pytest.raises(InputError, match="only upright pinhole pictures"):
        perception("a fisheye lens")


def test_a_distorted_pixels_ray_meets_the_floor_where_it_should(saloon):
    camera = Rig(cameras={"eye": {"calibration": BARREL, "anchor": "front", "z": 1, "pitch": -0.6}}).cameras[
        "eye"
    ]
    depth, lens = Renderer(hall(), saloon).capture(camera, truth(4, 8)).depth, Lens(camera, saloon)
    pixels = np.array([(5, 470), (630, 300), (330, 230)])
    points = lens.eye + lens.rays(pixels) * depth[pixels[:, 1], pixels[:, 0], None]
    assert points[:, 2] == pytest.approx(0, abs=0.01)
    assert points[2, :2] == pytest.approx((saloon.front + 1 / math.tan(0.6), 0), abs=0.02)


def test_stereo_refuses_it():
    cameras = {"a": REAL["a calibration"], "b": REAL["a calibration"] | {"y": -0.1}}
    with pytest.raises(InputError, match="a stereo camera has a calibration"):
        Rig.checked({"cameras": cameras, "stereo": {"left": "a", "right": "b"}}, "rig")


@pytest.mark.parametrize("what", REAL)
def test_markers_are_read_through_it(saloon, what):
    pytest.importorskip("cv2")
    rig = Rig(cameras={"eye": REAL[what] | {"anchor": "front", "z": 1.2, "pitch": -0.4, "exposure": "auto"}})
    scenario, moment = hall(), truth(17.2, 5.0, 1.5)
    colour = Renderer(scenario, saloon).render(rig.cameras["eye"], moment)
    (marker,) = MarkerReader(brief(scenario, saloon, Lidar(), 0, rig=rig)).read({"eye": Photo(0.0, colour)})
    wanted = marker_of(scenario.garage, "b").centre
    assert math.dist(moment.pose.compose(marker.centre)[:2], wanted[:2]) < 0.1


def test_a_data_set_scales_its_calibration_with_its_training_pictures():
    train, val, _ = DatasetSettings(camera=REAL["a calibration"], binning=2, train=1, val=1, test=1).jobs()
    point = [(0.4, 0.3, 1.0)]
    assert train.camera.project(point) + 0.5 == pytest.approx((val.camera.project(point) + 0.5) / 2)


def test_a_result_holds_the_calibration_as_a_rig_file_does(tmp_path):
    matrix = [420, 0, 330, 0, 420, 230, 0, 0, 1]
    (tmp_path / "lens.yaml").write_text(f"K: {matrix}\nD: {BARREL['distortion']}\nsize: [640, 480]")
    file = rig_file(tmp_path, eye={"calibration": "lens.yaml"})
    result = garagelab.drive(hall(time_limit=0.5), rig=file)
    stored = json.loads(result.model_dump_json())["perception"]["calibrated_rig"]
    (tmp_path / "again.json").write_text(json.dumps(stored))
    assert garagelab.load_rig(tmp_path / "again.json") == garagelab.load_rig(file)
    assert stored["cameras"]["eye"]["calibration"]["distortion"] == BARREL["distortion"]


def test_a_log_holds_what_opencv_needs_to_project_a_point_of_the_car(saloon, tmp_path):
    cv2 = pytest.importorskip("cv2")
    mount = {"anchor": "front", "z": 1.0, "yaw": 0.2, "pitch": -0.3, "roll": 0.4}
    file = rig_file(tmp_path, a=REAL["a calibration"] | mount, b=REAL["a fisheye lens"] | mount)
    write_mcap(Runner(RunSpec(rig=file)).record(hall(time_limit=0.3)), tmp_path / "run.mcap")
    log, point = read(tmp_path / "run.mcap"), np.array([6.0, 1.5, 0.0])
    links = {link.child_frame_id: link.transform for link in log["/tf_static"][0][1].transforms}
    for name, model, project in ("a", "plumb_bob", cv2), ("b", "equidistant", cv2.fisheye):
        ((_, info),) = log[f"/cameras/{name}/camera_info"]
        assert (info.distortion_model, info.width, info.height) == (model, 640, 480)
        at, turn = links[info.header.frame_id].translation, links[info.header.frame_id].rotation
        seen = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).inv().apply(point - (at.x, at.y, at.z))
        lens = np.zeros(3), np.zeros(3), np.reshape(info.k, (3, 3)), np.array(info.d)
        wanted = Lens(garagelab.load_rig(file).cameras[name], saloon).pixels(point[None, :2], 0.0)
        assert project.projectPoints(seen[None, None], *lens)[0][0] == pytest.approx(wanted)


def test_the_real_car_warms_up_with_a_calibrated_camera(saloon, monkeypatch):
    monkeypatch.setattr("garagelab.workflows.car.preload._SECONDS", 0.3)
    monkeypatch.setattr("garagelab.workflows.car.preload.warm_agent_kernels", lambda _: None)
    rig, seen = Rig(cameras={"eye": REAL["a calibration"] | {"z": 1.2}}), []
    driver = SimpleNamespace(
        reset=id, step=lambda frame: seen.extend(frame.detections) or garagelab.Command()
    )
    preload(driver, brief(hall(), saloon, Lidar(), 0, rig=rig), Perception(rig, "fused"))
    assert set(seen) == {"eye"}
