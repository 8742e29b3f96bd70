import math
from dataclasses import replace
from typing import NamedTuple

import pytest

from garagelab.agents.skills.perception.mapped_estimator import MappedEstimator
from garagelab.agents.vision.front_end import DetectionSource
from garagelab.agents.vision.fusion import CAMERA_IDS, FusedTracker
from garagelab.agents.vision.sightings import Placer
from garagelab.platform.briefing import brief
from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.platform.embedded.camera import Renderer
from garagelab.platform.embedded.worlds import Worlds
from garagelab.world.errors import InputError
from garagelab.world.sensors.frames import Briefing, Command, Detection, Lidar
from garagelab.world.sensors.rig import Rig
from tests.garage_gen.scene.samples import hall

CAMERA = {"width": 240, "height": 100, "field_of_view": 1.3, "pitch": -0.1, "antialiasing": 0}
RIG = Rig(cameras={"roof": CAMERA | {"rate": 2.5, "depth": True}})
WALKER = {"id": "p", "kind": "pedestrian", "track": [(0, 13, 6), (4, 13, 10)]}
STANDER = {"id": "p", "kind": "pedestrian", "track": [(0, 13, 8)]}
ONCOMING = {"id": "v", "kind": "vehicle", "track": [(0, 19, 8.5), (3, 11.5, 8.5)]}


class Film(NamedTuple):
    briefing: Briefing
    frames: list  # with the detections of a detector that never errs
    unaware: list  # the ranges of a LiDAR that misses every actor
    depths: list
    truths: list


def film(vehicle, actors, speed=1.0, steps=25):
    scenario, backend = hall(actors=actors), EmbeddedBackend(rig=RIG)
    renderer, camera = Renderer(scenario, vehicle), RIG.cameras["roof"]
    empty = Worlds([hall()], vehicle, Lidar(), [0])
    made = Film(brief(scenario, vehicle, Lidar(), 0, rig=RIG), [], [], [], [])
    frame = backend.reset(scenario, vehicle, 0)
    for _ in range(steps):
        truth, depth = backend.truth(), None
        if "roof" in frame.pictures:
            capture = renderer.capture(camera, truth)
            labels = renderer.labels(camera, truth, capture)
            found = [Detection(label.kind, label.box, 0.9) for label in labels if label.visible > 0.15]
            frame, depth = replace(frame, detections={"roof": found}), capture.depth
        for kept, item in zip(made[1:], (frame, empty.frame(0).ranges, depth, truth), strict=True):
            kept.append(item)
        frame = backend.step(Command(speed))
        empty.step([speed], [0.0], [False])
    return made


def replay(film, mode, lidar_sees=True, detections=None, depth=False):
    """The state estimator at the end, and the movers of each step."""
    briefing, movers = film.briefing, []
    estimator = MappedEstimator(briefing, briefing.garage, briefing.start_guess)
    estimator.tracker = tracker = FusedTracker(briefing, mode, estimator.label)
    for frame, unaware, measured in zip(film.frames, film.unaware, film.depths, strict=True):
        estimator.update(frame if lidar_sees else replace(frame, ranges=unaware))
        found = detections(frame) if detections else frame.detections
        tracker.look(estimator.scan, found, {"roof": measured}.get if depth else None)
        movers.append([replace(track) for track in tracker.tracks if track.moving])
    return estimator, movers


@pytest.fixture(scope="module")
def crossing(saloon):
    return film(saloon, [WALKER])


@pytest.mark.parametrize(
    ("mode", "lidar_sees", "depth", "source", "within"),
    [
        ("fused", True, False, "scan", 0.2),
        ("camera", True, False, "scan", 0.2),
        ("fused", False, True, "depth", 0.3),
        ("camera", False, False, "foot", 0.6),
    ],
)
def test_a_walker_is_one_track_and_the_parked_car_none(crossing, mode, lidar_sees, depth, source, within):
    estimator, movers = replay(crossing, mode, lidar_sees, depth=depth)
    assert {(track.id >= CAMERA_IDS, track.kind) for step in movers for track in step} == {
        (not lidar_sees, "person")
    }
    assert [len(step) for step in movers[8:]] == [1] * 17
    assert math.dist(movers[-1][0].centre[:2], crossing.truths[-1].actors[0, :2]) < within
    assert movers[-1][0].velocity == pytest.approx((0, 1), abs=0.4)
    placed = {sighting.kind: sighting for sighting in estimator.tracker.sightings}
    assert placed["person"].source == source
    assert math.dist(placed["vehicle"].centre[:2], (15.25, 13)) < 2.5


def test_each_mode_relies_on_its_own_sensors(crossing):
    def nothing(frame):
        return {name: [] for name in frame.detections}

    assert not any(replay(crossing, "camera", detections=nothing)[1])
    assert not any(replay(crossing, "lidar", lidar_sees=False)[1])
    assert replay(crossing, "fused", detections=nothing)[1][-1]
    assert replay(crossing, "lidar", detections=nothing)[1][-1]


def test_what_the_cameras_lose_is_forgotten(crossing):
    for lidar_sees in (True, False):
        movers = replay(crossing, "camera", lidar_sees, lambda f: f.detections if f.t < 1 else {})[1]
        assert movers[15]
        assert not movers[-1]


def test_the_cameras_class_a_track(crossing):
    def as_vehicles(frame):
        return {name: [d._replace(kind="vehicle") for d in found] for name, found in frame.detections.items()}

    assert [track.kind for track in replay(crossing, "fused", detections=as_vehicles)[1][-1]] == ["vehicle"]


def test_someone_who_stands_in_the_lane_unseen_by_the_lidar_counts_as_a_mover(saloon):
    standing = film(saloon, [STANDER], steps=17)
    (track,) = replay(standing, "fused", lidar_sees=False)[1][-1]
    assert (track.kind, track.velocity) == ("person", (0, 0))
    assert not replay(standing, "fused")[1][-1]


def test_an_oncoming_vehicle_is_tracked_with_or_without_the_lidar(saloon):
    oncoming = film(saloon, [ONCOMING], speed=0.0, steps=29)
    for lidar_sees in (True, False):
        (track,) = replay(oncoming, "camera", lidar_sees)[1][-1]
        assert (track.kind, track.id >= CAMERA_IDS) == ("vehicle", not lidar_sees)
        assert math.dist(track.centre[:2], oncoming.truths[-1].actors[0, :2]) < 1.2
        assert track.velocity == pytest.approx((-2.5, 0), abs=0.9)


def test_boxes_that_make_no_sense_are_dropped(crossing):
    boxes = [(math.nan, 0, 5, 5), (9, 9, 3, 3), (100, 5, 101, 8)]
    scan = replay(crossing, "lidar")[0].scan
    assert not Placer(crossing.briefing).place(
        {"roof": [Detection("person", box, 0.9) for box in boxes]}, scan
    )
    with pytest.raises(InputError, match="no mode 'radar'"):
        FusedTracker(crossing.briefing, "radar", None)


def test_a_detector_is_shown_each_camera_at_the_watchs_rate(saloon):
    class Counter:
        def detect(self, pictures):
            return [[Detection("person", (0, 0, picture.shape[1], 1), 1.0)] for picture in pictures]

    pytest.importorskip("cv2")
    eye = {"width": 48, "height": 16, "antialiasing": 0}
    cameras = {"l": eye, "r": eye | {"y": -0.2}, "rear": eye | {"width": 8, "rate": 6, "yaw": 3.1}}
    rig = Rig(cameras=cameras, stereo={"left": "l", "right": "r"})
    backend, briefing = EmbeddedBackend(rig=rig), Briefing(saloon, Lidar(), rig=rig)
    frames = [backend.reset(hall(), saloon, 0)] + [backend.step(Command()) for _ in range(9)]
    watch = DetectionSource(briefing, Counter(), rate=2)
    looks = [watch.look(frame) for frame in frames]
    widths = [(name, found[0].box[2]) for detections in looks for name, found in detections.items()]
    assert widths == [("l", 48), ("rear", 8)] * 2
    modelled = DetectionSource(briefing, rate=2)
    looks = [modelled.look(replace(frame, detections={"l": []})) for frame in frames]
    assert looks == [{"l": []}, {}, {}, {}, {}] * 2
