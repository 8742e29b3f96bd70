"""From a picture to free space, against the geometry of what was put before the camera."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from garagelab.agents.vision.floor_marks import Marks, free_space_of
from garagelab.agents.vision.floor_network import FreeSpaceNetwork
from garagelab.agents.vision.surround import SurroundView
from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.plans.map_plan import load_any_plan
from garagelab.garage_gen.settings import ScenarioSettings
from garagelab.platform.briefing import brief
from garagelab.platform.embedded.camera import Renderer
from garagelab.platform.lens_faults import spoilt_photo
from garagelab.runs.perception import Perception, backend_for
from garagelab.workflows.vision.floor_labels import FloorLabels
from garagelab.world.errors import InputError
from garagelab.world.garage.actors import Actor
from garagelab.world.garage.objects import Object
from garagelab.world.garage.paint import bay_strokes, lane_strokes
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Truth
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.cylinder import ROWS, cylinder_of, floor_ranges, rows_at
from garagelab.world.sensors.frames import Command, Photo
from garagelab.world.sensors.free_space import (
    BEARINGS,
    BLIND,
    CLASSES,
    FLOOR,
    KERB,
    OBJECT,
    PAINT,
    PERSON,
    VEHICLE,
    bearings,
)
from garagelab.world.sensors.rig import load_rig
from garagelab.world.vehicle import load_vehicle

VEHICLE_USED, RIG = load_vehicle(), load_rig("production")
CAMERAS = RIG.cameras | {
    "pinhole": Camera(anchor="rear", x=-0.05, z=1.3, yaw=math.pi, pitch=-0.35, field_of_view=1.7)
}
POSE = Pose(22.0, 25.4, 0.05)  # in the middle aisle of column-grid


class Scene:
    """A sitting child behind the car, and a cone ahead of it."""

    def __init__(self):
        garage = build_garage(load_any_plan("column-grid"), None, VEHICLE_USED)
        child, cone = POSE.compose(Pose(-3.2, 0.5, 1.0)), POSE.compose(Pose(6.0, -0.7, 0.0))
        added = {
            "actors": (Actor(id="child", shape="child", posture="sitting", track=((0.0, *child[:2]),)),),
            "objects": (Object(id="cone", kind="cone", centre=cone),),
        }
        scenario = build_scenario(garage, ScenarioSettings(occupancy=0.7), 5000, VEHICLE_USED)
        self.scenario, self.truth = (
            scenario.model_copy(update=added),
            Truth(0.0, POSE, 0.0, 0.0, np.array([child])),
        )
        self.renderer = Renderer(self.scenario, VEHICLE_USED)
        self.photos = {
            name: Photo(0.0, self.renderer.render(each, self.truth)) for name, each in CAMERAS.items()
        }
        self.child, self.cone = (
            shapely.Point(child[:2]).buffer(0.26),
            shapely.Polygon(added["objects"][0].prism().outline),
        )
        outlines = [*garage.walls, *garage.pillars, *(car.footprint() for car in scenario.parked)]
        self.solids = shapely.union_all([*map(shapely.Polygon, outlines), self.child, self.cone])
        strokes = [*bay_strokes(garage), *lane_strokes(garage.lanes)]
        self.lines = shapely.union_all([shapely.LineString([each.start, each.end]) for each in strokes])

    def ranges(self, name, to):
        eye = POSE.to_world([CAMERAS[name].mount_on(VEHICLE_USED)[:2]])[0]
        ends = eye + 30 * np.column_stack(
            [np.cos(bearings() + POSE.heading), np.sin(bearings() + POSE.heading)]
        )
        met = shapely.intersection(shapely.linestrings([(eye, end) for end in ends]), to)
        return np.nan_to_num(shapely.distance(shapely.Point(eye), met), nan=np.inf)


@pytest.fixture(scope="module")
def scene():
    return Scene()


@pytest.fixture(scope="module")
def network():
    return FreeSpaceNetwork(CAMERAS, VEHICLE_USED)


def column_of(*bands, hidden=0):
    """One column of a camera 1 m high. A band is a class, and the row where it starts."""
    chances, rows = np.zeros((len(CLASSES), ROWS, 1), np.float32), np.arange(ROWS)
    for kind, start in ((FLOOR, 0), *bands):
        share = (rows + 1 - start).clip(0, 1)
        chances[..., 0] *= 1 - share
        chances[kind, :, 0] += share
    found = free_space_of(Marks(np.array([0, 0, 1.0]), np.array([7]), rows[:, None] >= hidden, chances), 0.0)
    assert np.isnan(np.delete(found.ranges, 7)).all()
    return found.ranges[7], found.classes[7], found.kerbs[7]


def at(metres):
    return float(rows_at(metres, 1.0))


@pytest.mark.parametrize("metres", [0.4, 1.234, 3.0, 7.7])
def test_a_foot_is_found_to_a_part_of_a_row(metres):
    assert column_of((VEHICLE, at(metres))) == (pytest.approx(metres, abs=1e-4), VEHICLE, np.inf)


def test_what_a_column_says_where_it_cannot_see():
    assert column_of((VEHICLE, at(15.0))) == (np.inf, FLOOR, np.inf)
    assert column_of((PERSON, 0), hidden=30)[:2] == (pytest.approx(floor_ranges(30, 1.0)), PERSON)
    metres, kind, _ = column_of((BLIND, at(1.0)), (FLOOR, at(2.0)), (VEHICLE, at(3.0)))
    assert math.isnan(metres)
    assert kind == BLIND
    assert column_of((OBJECT, at(1.0)), (BLIND, at(2.0)))[:2] == (pytest.approx(1.0), OBJECT)


def test_a_kerb_hides_nothing_and_a_speck_is_nothing():
    found = column_of((KERB, at(2.0)), (FLOOR, at(2.4)), (VEHICLE, at(3.0)))
    assert found == (pytest.approx(3.0), VEHICLE, pytest.approx(2.0))
    assert column_of((OBJECT, 40), (FLOOR, 41)) == (np.inf, FLOOR, np.inf)
    assert column_of((BLIND, 5), (FLOOR, 9)) == (np.inf, FLOOR, np.inf)


@pytest.mark.parametrize("name", ["front", "left", "pinhole"])
def test_labels_give_the_footprints_and_the_middles_of_lines(scene, name):
    cylinder = cylinder_of(CAMERAS[name], VEHICLE_USED)
    labels = FloorLabels(scene.scenario, scene.renderer).of(cylinder, scene.truth)
    shares = np.array([(labels == kind).mean(axis=0) for kind in range(len(CLASSES))], np.float32)
    found = free_space_of(Marks(cylinder.eye, cylinder.columns, cylinder.visible, shares), 0.0)
    true = scene.ranges(name, scene.solids)
    near = (true < 5) & ~np.isnan(found.ranges)
    assert near.sum() > 10
    assert np.quantile(np.abs(found.ranges[near] - true[near]), 0.8) < 0.04
    off = shapely.distance(shapely.points(POSE.to_world(found.paint)), scene.lines)
    assert len(off) > 20
    assert np.median(off) < 0.02


@pytest.mark.parametrize("name", CAMERAS)
def test_the_network_finds_the_footprints_and_no_more(scene, network, name):
    found, true = network.read(name, scene.photos[name]), scene.ranges(name, scene.solids)
    seen = ~np.isnan(found.ranges)
    assert seen.sum() > 0.93 * CAMERAS[name].field_of_view / math.tau * BEARINGS
    near = seen & (true < 5)
    assert np.median(np.abs(found.ranges[near] - true[near])) < 0.06
    least = np.min([np.roll(true, step) for step in range(-3, 4)], axis=0)
    assert not (found.ranges < np.minimum(0.8 * least, 4)).any()
    off = shapely.distance(shapely.points(POSE.to_world(found.paint)), scene.lines)
    assert len(off) > 20
    assert np.median(off) < 0.03


@pytest.mark.parametrize(
    ("name", "thing", "kind"),
    [("rear", "child", PERSON), ("pinhole", "child", PERSON), ("front", "cone", OBJECT)],
)
def test_the_network_finds_a_sitting_child_and_a_cone(scene, network, name, thing, kind):
    found, true = network.read(name, scene.photos[name]), scene.ranges(name, getattr(scene, thing))
    on = np.isfinite(true)
    assert (found.classes[on] == kind).mean() > 0.7
    assert found.ranges[on].min() == pytest.approx(true.min(), abs=0.12)


@pytest.mark.parametrize(("blocked", "dirty"), [(1.0, 0.0), (0.0, 1.0)])
def test_a_hidden_lens_clears_no_floor(scene, network, blocked, dirty):
    found = network.read("front", spoilt_photo(scene.photos["front"], CAMERAS["front"], blocked, dirty, 1))
    assert np.isnan(found.ranges).all()
    assert not len(found.paint)


def test_the_top_view_of_the_marks(scene, network):
    view = SurroundView(RIG, VEHICLE_USED, reach=4.0, cell=0.05)
    top = view.classes({name: network.marks(name, scene.photos[name]) for name in RIG.cameras})
    places = np.rint(view.pixels([(-3.2, 0.5), (6.0, -0.7), (1.0, 0.0), (4.5, 1.5)])).astype(int)
    assert top[places[:, 1], places[:, 0]].tolist() == [PERSON, OBJECT, BLIND, FLOOR]
    painted = POSE.to_world(view.metres(np.argwhere(top == PAINT)[:, ::-1]))
    assert np.median(shapely.distance(shapely.points(painted), scene.lines)) < 0.06


def test_wrong_pictures_and_files_are_refused(scene, network, tmp_path):
    with pytest.raises(InputError, match=r"cameras\.front"):
        network.read("front", scene.photos["pinhole"])
    with pytest.raises(InputError, match="no camera 'nose'"):
        network.read("nose", scene.photos["front"])
    with pytest.raises(InputError, match="cannot load"):
        FreeSpaceNetwork(CAMERAS, VEHICLE_USED, tmp_path / "none.onnx")


@pytest.mark.parametrize(
    ("given", "kind", "wanted"),
    [
        ([2, 2, 3, 6, 6], VEHICLE, 2),  # on an outline
        ([4, 4, 3, 5, 5], VEHICLE, 4),  # no car is so thin
        ([4, 4, 3, 5, 5], OBJECT, 3),  # but a bollard is
        ([4, 4, 1, 5, 5], OBJECT, 4),  # though not as thin as this
        ([2, 2, 3, 6, 6], PERSON, 3),  # and so is someone who looks round a corner
        ([2, 2.5, 3, 3.7, 4.5], VEHICLE, 3),  # along a car's side
    ],
)
def test_a_range_at_which_nothing_can_be_takes_its_neighbours(given, kind, wanted):
    shares = (np.arange(ROWS)[:, None] + 1 - rows_at(given, 1.0)).clip(0, 1)
    chances = np.zeros((len(CLASSES), ROWS, 5), np.float32)
    chances[FLOOR], chances[kind] = 1 - shares, shares
    found = free_space_of(Marks(np.array([0, 0, 1.0]), np.arange(5), shares >= 0, chances), 0.0)
    assert found.ranges[:5] == pytest.approx([*given[:2], wanted, *given[3:]], abs=1e-4)


def test_a_kerb_in_doubt_is_none():
    chances = np.zeros((len(CLASSES), ROWS, 3), np.float32)
    chances[KERB, 30:36], chances[KERB, 50:56], chances[KERB, 53, 0] = 0.85, 0.85, 0.99
    chances[FLOOR] = 1 - chances[KERB]
    found = free_space_of(Marks(np.array([0, 0, 1.0]), np.arange(3), chances[0] >= 0, chances), 0.0)
    assert found.kerbs[:3] == pytest.approx(floor_ranges([50] * 3, 1.0), abs=0.02)


def test_the_front_end_reads_the_pictures_that_are_due_and_no_others(scene, monkeypatch):
    small = RIG.model_copy(update={"cameras": {"rear": CAMERAS["rear"].shrunk(4, 121)}})
    perception, taken, capture = Perception(small, rate=2.5, scanner="none"), [], Renderer.capture
    monkeypatch.setattr(
        Renderer, "capture", lambda *given, **more: taken.append(given[2].t) or capture(*given, **more)
    )
    backend = backend_for("embedded", perception, scanner="none")
    briefing = brief(scene.scenario, VEHICLE_USED, backend.lidar, 0, False, rig=small)
    front_end, frame, read = (
        perception.front_end(replace(briefing, has_scanner=False)),
        backend.reset(scene.scenario, VEHICLE_USED, 0),
        [],
    )
    for _ in range(9):
        read += [each.t for each in front_end.read(frame).free_space.values()]
        frame = backend.step(Command(0.0, 0.0))
    assert read == taken == pytest.approx([0.0, 0.4, 0.8])
