"""What a process is sent, and the pages that describe it."""

import math
import os
import re
import threading
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from types import SimpleNamespace
from typing import get_args, get_type_hints

import numpy as np
import pytest
from pydantic import BaseModel

from garagelab.agents.process.messages import StepMessages, reset_message
from garagelab.agents.seeing import SeeingBriefing
from garagelab.platform.briefing import brief
from garagelab.world.errors import GaragelabWarning
from garagelab.world.garage.building import Garage
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Thoughts
from garagelab.world.sensors import frames
from garagelab.world.sensors.camera import View
from garagelab.world.sensors.camera_model import CameraModel, load_camera_model
from garagelab.world.sensors.frames import Command, Lidar, SensorFrame
from garagelab.world.sensors.free_space import FreeSpace
from garagelab.world.sensors.rangers import Ranger
from garagelab.world.sensors.rig import load_rig
from garagelab.world.vehicle import Vehicle
from tests.agents.process.relay import array, briefing_of, frame_of, strictly
from tests.manual import ROOT

RANGES = np.array([0.1 + 0.2, math.inf, math.nan, 1 / 3])
BARE = SensorFrame(0.1, Pose(1 / 3, 0.0, -2.0), 0.5, -0.1, RANGES)


def full_frame():
    random = np.random.default_rng(0)
    points = random.random((5, 3), np.float32)
    depth = np.array([[1.5, np.inf, np.nan]], np.float32)
    return replace(
        BARE,
        scan_t=0.05,
        markers=(frames.BayMarker("A1", Pose(1.0, 2.0, 3.0), 5.0, 2.5, "square"),),
        pictures={
            "front": frames.Photo(0.1, random.integers(256, size=(3, 5, 3), dtype=np.uint8)[:, ::-1], depth),
            "rear": frames.Photo(0.1, random.integers(256, size=(2, 2, 3), dtype=np.uint8)),
        },
        detections={"front": [frames.Detection("person", (1.0, 2.0, 3.0, 4.0), 0.9)]},
        cloud=frames.HeldCloud(0.1, points, -points[:, 0]),
        mount=frames.Mount(0.2, -0.1),
        readings={"proximity": 2.5},
        layers=frames.ScanLayers(RANGES + 1, RANGES + 2),
        echoes={"left": frames.Echo(0.1, math.inf)},
        scans={"nose": frames.Scan(0.1, RANGES[::-1])},
        clouds={"roof": frames.HeldCloud(0.1, points[:0])},
        free_space={"front": FreeSpace(0.1, RANGES, np.arange(4), RANGES, random.random((2, 2)))},
    )


@pytest.fixture
def sent():
    def send(frame, *wants):
        messages.wants = frozenset(wants)
        return strictly(messages.message(frame))["frame"]

    with open("shared", "wb") as file:
        messages = StepMessages(file.fileno(), os.path.abspath("shared"))
        yield send


@pytest.mark.parametrize("more", [(), ("ranges", "layers", "scans.nose", "free_space")])
def test_every_field_of_a_frame_arrives_exactly(sent, more):
    frame, empty = full_frame(), SensorFrame(0, None, 0, 0, None)
    message = sent(frame, "pictures", "cloud", "clouds", *more)
    assert isinstance(message["ranges"], dict) == bool(more)
    assert message["pictures"]["rear"]["colour"]["offset"] % 64 == 0
    for name in (each.name for each in fields(SensorFrame)):
        assert repr(getattr(frame, name)) != repr(getattr(empty, name)), f"give the full frame a {name}"
        np.testing.assert_equal(getattr(frame_of(message), name), getattr(frame, name))


def test_what_is_not_wanted_is_not_rendered(sent):
    read = []

    class Pictures(Mapping):
        def __getitem__(self, name):
            read.append(name)
            return full_frame().pictures[name]

        def __iter__(self):
            return iter(["front", "rear"])

        def __len__(self):
            return 2

    untraced = SimpleNamespace(t=0.1)
    message = sent(
        replace(BARE, pictures=Pictures(), cloud=untraced, clouds={"a": untraced}), "pictures.rear"
    )
    assert (read, message["pictures"]["front"]) == (["rear"], None)
    assert message["cloud"] == message["clouds"]["a"] == {"t": 0.1, "points": None, "times": None}


def test_a_sensor_of_ones_own_may_read_anything(sent):
    @dataclass
    class Fix:
        place: Pose
        error: float

    loop = []
    loop.append(loop)
    readings = {
        "fix": Fix(Pose(1, 2, 3), np.float32(math.inf)),
        "mixed": {1: [np.int64(2), np.True_, -math.inf, math.nan, b"a", "NaN \udc80"]},
        "object": SimpleNamespace(grid=np.eye(2, dtype=np.float32), _private=1),
        "thermal": np.arange(6, dtype=">u2").reshape(2, 3),
        "handle": threading.Lock(),
        "loop": loop,
    }
    with pytest.warns(GaragelabWarning, match="sensor (handle|loop), so the driver's process gets null"):
        got = sent(replace(BARE, readings=readings), "readings.thermal")["readings"]
    assert array(got.pop("thermal")).tolist() == [[0, 1, 2], [3, 4, 5]]
    assert got == {
        "fix": {"place": [1, 2, 3], "error": 1e30},
        "mixed": {"1": [2, True, -1e30, None, [97], "NaN ?"]},
        "object": {"grid": [[1, 0], [0, 1]]},
        "handle": None,
        "loop": None,
    }


def test_a_briefing_arrives_exactly_and_with_its_defaults(lot, saloon):
    briefing = brief(lot, saloon, Lidar(), 0)
    message = strictly(reset_message(briefing))
    assert (message["type"], message["protocol"], message["period"]) == ("reset", 1, 0.1)
    assert briefing_of(message["briefing"]) == briefing
    assert message["briefing"]["vehicle"]["ground_clearance"] == 0.15


def test_a_cameras_placement_and_intrinsics_give_the_pixel_that_the_renderer_draws(lot, saloon):
    rig = load_rig("production")
    camera = rig.cameras["left"].model_copy(update={"roll": 0.3})
    briefing = brief(lot, saloon, Lidar(), 0, rig=rig.model_copy(update={"cameras": {"left": camera}}))
    told = strictly(reset_message(briefing))["briefing"]["rig"]["cameras"]["left"]
    ahead, left, up, _ = np.linalg.solve(told["placement"], [2.5, 3.0, 0.2, 1])
    lens, aside = told["intrinsics"], math.hypot(left, up)
    pixel = [lens["cx"], lens["cy"]] - np.array([left, up]) / aside * lens["fx"] * math.atan2(aside, ahead)
    eye = np.array([saloon.centre_offset + 0.65, 0.98, 0.9])
    drawn = View(camera, eye, camera.yaw, camera.pitch, camera.roll).places(np.array([[2.5, 3.0, 0.2]]))
    assert pixel + 0.5 == pytest.approx(drawn[:, 0])


def documented(page):
    """By heading, the names in the first column of its tables."""
    sections = re.split(r"^#+ (.*)\n", (ROOT / "docs" / page).read_text(encoding="utf-8"), flags=re.M)
    cells = (" ".join(re.findall(r"^\|(.*?)\|", text, re.M)) for text in sections[2::2])
    names = {
        title: set(re.findall(r"`(\w+)`", each)) for title, each in zip(sections[1::2], cells, strict=True)
    }
    return {title: each for title, each in names.items() if each}


def gather(kind, found):
    """The fields of every type within one, by the heading that describes it."""
    kind = frames.HeldCloud if kind is frames.Cloud else kind
    for part in get_args(kind):
        gather(part, found)
    if not isinstance(kind, type) or kind in (Pose, Garage, Vehicle):  # the last two are in scenario-keys.md
        return
    if issubclass(kind, BaseModel):
        hints = {name: field.annotation for name, field in kind.model_fields.items()}
    elif is_dataclass(kind) or hasattr(kind, "_fields"):
        hints = get_type_hints(kind, localns={"CameraModel": CameraModel})
    else:
        return
    title = "Ranger" if issubclass(kind, Ranger) else re.sub("^(Seeing|Held|Rig)(?=.)", "", kind.__name__)
    found.setdefault(title, set()).update(hints)
    for hint in hints.values():
        gather(hint, found)


def test_the_page_of_fields_has_every_field_and_no_other(lot, saloon):
    found = {}
    for kind in (SeeingBriefing, SensorFrame):
        gather(kind, found)
    briefing = brief(lot, saloon, Lidar(), 0, rig=load_rig("thesis"), camera_model=load_camera_model("detr"))
    told = strictly(reset_message(briefing))["briefing"]
    found["Briefing"] |= set(told)
    found["Camera"] |= set(told["rig"]["cameras"]["front"])
    found["Ranger"] |= set(told["rig"]["lidar"])
    assert documented("driver-fields.md") == found


def test_the_protocols_page_has_every_key_of_an_answer():
    page = documented("process.md")
    assert page["Answers"] == {each.name for each in fields(Command)} | {
        "wants",
        "thoughts",
        "reuse",
        "explains",
    }
    assert page["Thoughts"] == {each.name for each in fields(Thoughts)}
