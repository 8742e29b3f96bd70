import math

import numpy as np
import pytest

from garagelab.agents.skills.perception.free_bays import FREE, TAKEN, UNSEEN
from garagelab.agents.vision.markers import MarkerReader
from garagelab.agents.vision.sensor_fusion import MarkedBays
from garagelab.agents.vision.stereo import StereoDepth
from garagelab.garage_gen.build import build_garage
from garagelab.garage_gen.plans.plan import load_plan
from garagelab.garage_gen.settings import GarageSettings
from garagelab.platform.briefing import brief
from garagelab.platform.embedded.camera import Renderer
from garagelab.world.errors import InputError
from garagelab.world.garage.aruco import marker_poses
from garagelab.world.garage.bay_entries import marker_of
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Truth
from garagelab.world.sensors.frames import BayMarker, Briefing, Lidar, Photo
from garagelab.world.sensors.rig import Rig, load_rig
from tests.garage_gen.scene.samples import hall

pytest.importorskip("cv2")
RIG = load_rig("thesis")


def errors(scenario, vehicle, name, bay, degrees, distance=5.0):
    """Metres and degrees for each bay that is read, with no map, when a camera faces one bay's marker."""
    camera, origin = RIG.cameras[name], Pose(0.0, 0.0, 0.0)
    eye = marker_poses(scenario.garage)[bay].compose(Pose(0, 0, math.radians(degrees))).ahead(-distance)
    pose = eye.compose(Pose(camera.x, camera.y, camera.yaw).relative(origin))
    colour = Renderer(scenario, vehicle).render(camera, Truth(0.0, pose, 0.0, 0.0, np.empty((0, 3))))
    reader = MarkerReader(brief(scenario, vehicle, Lidar(), 0, no_map=True, rig=RIG))
    misses = {
        marker.id: marker_of(scenario.garage, marker.id).centre.relative(pose.compose(marker.centre))
        for marker in reader.read({name: Photo(0.0, colour)})
    }
    return {bay: (math.hypot(x, y), abs(math.degrees(turn))) for bay, (x, y, turn) in misses.items()}


@pytest.mark.parametrize(("name", "degrees"), [("right", 0), ("front", 40)])
def test_a_free_bay_is_placed_from_five_metres_and_a_taken_one_is_not_read(saloon, name, degrees):
    found = errors(hall(), saloon, name, 1, degrees)
    assert list(found) == ["b"]
    assert found["b"][0] < 0.1
    assert found["b"][1] < 3


@pytest.mark.parametrize("distance", [5.0, *(pytest.param(d, marks=pytest.mark.slow) for d in (3.5, 7.0))])
def test_a_marker_is_not_read_under_a_short_car_parked_deep(saloon, distance):
    car = {"bay": "b", "centre": (17.75, 13.3, -1.5708), "size": (3.94, 1.72, 1.5), "body": "hatchback"}
    assert "b" not in errors(hall(parked=[car]), saloon, "left", 1, 0, distance)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("light", "parking"), [("bright", "square"), ("moderate", "parallel"), ("dim", "angled")]
)
def test_bays_of_every_kind_are_placed_in_any_light(saloon, light, parking):
    settings = GarageSettings(light=light, parking=parking, pillar_placement="none")
    garage = build_garage(load_plan("column-grid"), settings)
    bay, facing = len(garage.bays) // 2, -90 if parking == "parallel" else 0
    found = errors(Scenario(garage=garage, start=(0, 0, 0)), saloon, "left", bay, facing + 15)
    metres, degrees = found[garage.bays[bay].id]
    assert metres < 0.1
    assert degrees < 3


def test_a_marker_settles_a_doubtful_bay_for_a_while_but_never_a_taken_one():
    bays, ids = MarkedBays(), ["a", "b", "c"]
    markers = [BayMarker(id, Pose(0, 0, 0), 5, 2.5, "square") for id in ("a", "b", "elsewhere")]
    for t, seen, first in [(0, markers, FREE), (5, [], FREE), (11, [], UNSEEN)]:
        states = np.array([UNSEEN, TAKEN, UNSEEN])
        bays.update(states, ids, seen, t)
        assert states.tolist() == [first, TAKEN, UNSEEN]


def test_stereo_depth_agrees_with_the_rendered_depth(saloon):
    lens = {
        "width": 336,
        "height": 188,
        "field_of_view": math.radians(53),
        "exposure": "auto",
    }  # the ZED's pixels
    rig = Rig(cameras={"l": lens | {"y": 0.06}, "r": lens | {"y": -0.06}}, stereo={"left": "l", "right": "r"})
    renderer, truth = Renderer(hall(), saloon), Truth(0.0, Pose(11, 6, 1.0), 0.0, 0.0, np.empty((0, 3)))
    left, right = (renderer.capture(camera, truth, seed) for seed, camera in enumerate(rig.cameras.values()))
    depth = StereoDepth(Briefing(saloon, Lidar(), rig=rig)).depth(left.colour, right.colour)
    error = np.abs(depth / left.depth - 1)
    assert np.isfinite(depth).mean() > 0.7
    assert np.nanmedian(error) < 0.06
    assert np.nanmedian(error[left.instances == 0]) < 0.06  # half a pixel of disparity, on the car 5 m off


def test_a_skill_says_what_the_rig_lacks(saloon):
    with pytest.raises(InputError, match="roof-camera has no stereo"):
        StereoDepth(Briefing(saloon, Lidar(), rig=load_rig("roof-camera")))
    with pytest.raises(InputError, match="has no rig"):
        MarkerReader(Briefing(saloon, Lidar()))
