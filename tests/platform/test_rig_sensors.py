import gc
import math
import types

import numpy as np
import pytest
import shapely

from garagelab.platform.backends import open_backend
from garagelab.platform.briefing import brief
from garagelab.platform.embedded.camera import Renderer
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Truth, rig_of
from garagelab.world.sensors.frames import Command, Mount
from garagelab.world.sensors.rig import Rig
from tests.garage_gen.scene.samples import hall

SMALL = {"width": 32, "height": 24, "antialiasing": 0}
RIG = Rig(
    cameras={"fast": SMALL | {"depth": True}, "slow": SMALL | {"rate": 6}},
    lidar={"columns": 360, "noise": 0, "rail": {"travel": 0.5, "tilt": 0.3}},
)


def drive(vehicle, steps, command, rig=RIG, scenario=None):
    backend = open_backend("embedded", rig)
    first = backend.reset(scenario or hall(), vehicle, 3)
    return backend, [first] + [backend.step(command) for _ in range(steps)]


def test_with_no_rig_frames_are_bare(saloon):
    backend, (_, frame) = drive(saloon, 1, Command(mount=Mount(1, 1)), rig=None)
    assert (rig_of(backend), frame.pictures, frame.cloud, frame.mount) == (None, {}, None, None)


def test_the_briefing_names_the_rig_and_what_each_code_means(saloon):
    backend = open_backend("embedded", "roof-camera")
    briefing = brief(hall(), saloon, backend.lidar, 0, no_map=True, rig=rig_of(backend))
    assert briefing.rig.name == "roof-camera"
    assert [(sign.id, round(sign.length, 6)) for sign in briefing.legend] == [("a", 5), ("b", 5)]


def test_cameras_keep_their_rates_and_cost_nothing_until_read(saloon, monkeypatch):
    monkeypatch.setattr(Renderer, "__init__", lambda *_: pytest.fail("something was rendered"))
    _, frames = drive(saloon, 19, Command(1.0))
    assert [sum(name in frame.pictures for frame in frames) for name in RIG.cameras] == [20, 12]


def test_a_picture_read_late_shows_its_own_moment(saloon):
    backend, frames = drive(saloon, 10, Command(2.0))
    prompt = frames[10].pictures["fast"]
    for _ in range(10):
        last = backend.step(Command(2.0))
    assert last.pictures["fast"].depth[12, 16] < prompt.depth[12, 16] - 1
    late = frames[10].pictures["fast"]
    assert late.t == 1.0
    assert (late.colour == prompt.colour).all()
    assert frames[10].pictures["slow"].depth is None
    backend.reset(hall(), saloon, 3)
    with pytest.raises(RuntimeError, match="run is over"):
        frames[10].pictures["fast"]


def test_nothing_that_a_frame_holds_is_the_truth(saloon):
    _backend, (frame,) = drive(saloon, 0, Command())
    assert frame.pictures["fast"]._fields == ("t", "colour", "depth")
    seen, waiting = set(), [frame]
    while waiting:
        item = waiting.pop()
        assert not isinstance(item, Truth | Scenario | Renderer)
        if id(item) not in seen and not isinstance(item, type | types.ModuleType):
            seen.add(id(item))
            waiting += gc.get_referents(item)


def test_the_mount_moves_at_its_rate_to_its_limits_and_keeps_the_last_demand(saloon):
    backend, frames = drive(saloon, 2, Command(mount=Mount(9.0, -9.0)))
    assert frames[2].mount == pytest.approx((0.06, -0.1))
    assert [backend.step(Command()) for _ in range(20)][-1].mount == pytest.approx((0.5, -0.3))
    with pytest.raises(ValueError, match="finite"):
        backend.step(Command(mount=Mount(math.nan, 0.0)))
    assert backend.truth().t == 2.2


@pytest.mark.parametrize("mount", [Mount(), Mount(0.5, 0.3)])
def test_every_return_lies_on_a_surface(saloon, mount):
    scenario = hall(at=(500, -300), garage={"lamps": [], "lanes": {}}, parked=[], start=(510, -293, 0.7))
    backend, frames = drive(saloon, 20, Command(mount=mount), scenario=scenario)
    x, y, z = frames[-1].cloud.points.astype(float).T
    assert len(x) == 16 * 360
    assert set(np.degrees(np.arctan2(z, np.hypot(x, y))).round(2)) == set(range(-15, 16, 2))
    cos, sin = math.cos(mount.tilt), math.sin(mount.tilt)
    local, height = np.column_stack([x + 1.35, mount.slide + y * cos + z * sin]), 1.7 + z * cos - y * sin
    garage = scenario.garage
    sides = shapely.union_all([shapely.LinearRing(ring) for ring in garage.walls + garage.pillars])
    upright = shapely.distance(sides, shapely.points(backend.truth().pose.to_world(local))) < 0.002
    roof = (np.abs(height - 1.45) < 0.002) & (np.abs(local - (1.35, 0)) < (1.0, 0.7)).all(axis=1)
    assert (upright | roof | (np.abs(height) < 0.012) | (np.abs(height - 3) < 0.002)).all()
    assert upright.mean() > 0.3


def test_ranges_have_their_noise_and_limits(saloon):
    def ranges(**lidar):
        _backend, (frame,) = drive(saloon, 0, Command(), Rig(lidar={"columns": 360} | lidar), walled)
        return np.linalg.norm(frame.cloud.points, axis=1)

    walled = hall(parked=[])
    assert np.std(ranges() - ranges(noise=0)) == pytest.approx(0.025, rel=0.05)
    limited = ranges(nearest=5, reach=9)
    assert (limited.min(), limited.max()) == pytest.approx((5, 9), abs=0.05)
