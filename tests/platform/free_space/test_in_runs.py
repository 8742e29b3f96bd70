"""The modelled camera on a backend: its rate, its faults, and what is refused."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import garagelab
from garagelab import Command, open_backend
from garagelab.platform.sensors.free_space.faults import misread
from garagelab.runs.perception import backend_for, load_perception
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.world.errors import InputError
from garagelab.world.sensors.camera import Lens
from garagelab.world.sensors.free_space import BLIND
from tests.platform.engines import ENGINES, serving
from tests.platform.free_space.looks import PRODUCTION, SALOON, ends, looked
from tests.platform.ranging.ground import NOSE, frames, ground, wall_at

WALL = ground([wall_at(3.0)], time_limit=1)
MODELLED = {"rig": "production", "scanner": "none", "ranging": "modelled"}


def spaces(faults=(), steps=6, **options):
    return [
        f.free_space
        for f in frames(PRODUCTION, WALL, steps=steps, faults=faults, scanner="none", **options)[1:]
    ]


def test_all_cameras_look_together_at_the_rate_asked_for():
    assert [len(each) for each in spaces()] == [4, 0, 4, 0, 4, 0, 4]
    assert [len(each) for each in spaces(camera_rate=2)] == [4, 0, 0, 0, 0, 4, 0]
    assert not frames(PRODUCTION, WALL)[1].free_space  # with the ideal scanner
    assert not frames(PRODUCTION, WALL, "traced", scanner="none")[1].free_space  # which the front end adds
    with pytest.raises(InputError, match="--camera-rate"):
        spaces(camera_rate=0)


def test_a_dead_camera_falls_silent_and_a_late_one_keeps_its_time():
    seen = spaces(["front:dead=0.3", "rear:late=0.3"])
    assert [n for n, each in enumerate(seen) if "front" in each] == [0, 2]
    assert [(n, each["rear"].t) for n, each in enumerate(seen) if "rear" in each] == [(3, 0.0), (5, 0.2)]


@pytest.mark.parametrize("fault", ["blocked=0.02", "dirty=0.03"])
def test_a_cover_or_mud_blinds_the_bearings_that_it_hides_in_the_picture(fault):
    rig = PRODUCTION.model_copy(
        update={
            "cameras": {
                "front": PRODUCTION.cameras["front"].model_copy(
                    update={"depth": True, "width": 168, "height": 121}
                )
            }
        }
    )
    _kept, frame = frames(rig, WALL, faults=[f"front:{fault}"], scanner="none")
    space, sound = frame.free_space["front"], frames(rig, WALL, scanner="none")[1].free_space["front"]
    assert 3 < np.isnan(space.ranges).sum() - np.isnan(sound.ranges).sum() < 200
    assert (np.isnan(space.ranges) == (space.classes == BLIND)).all()
    columns, rows = Lens(rig.cameras["front"], SALOON).pixels(ends(space), 0.0).round().astype(int).T
    assert np.isnan(frame.pictures["front"].depth[rows, columns]).mean() < 0.1


def test_a_turned_camera_turns_the_world_the_other_way_and_a_tilted_one_moves_it():
    believed = PRODUCTION.cameras["front"]

    def seen(**turn):
        real = believed.model_copy(update=turn)
        rig = PRODUCTION.model_copy(update={"cameras": {"front": real}})
        return misread(looked(WALL, rig=rig)["front"], real, believed, SALOON)

    assert np.degrees(np.nanargmin(seen(yaw=np.radians(9)).ranges) * 2 * np.pi / 480) == pytest.approx(351)
    foot = np.arctan2(0.66, 2.98)
    for up in (-0.05, 0.05):
        assert seen(pitch=believed.pitch + up).ranges[0] == pytest.approx(0.66 / np.tan(foot + up), abs=0.01)
    sound, tilted = (spaces(faults, 0)[0]["front"] for faults in ((), ["front:tilted=4"]))
    assert np.median(ends(tilted)[:40, 0]) < np.median(ends(sound)[:40, 0]) - 0.5 < NOSE + 3


@pytest.mark.parametrize("name", ENGINES)
def test_an_engine_takes_fisheyes_in_the_modelled_form_only(name):
    with serving(name):
        with pytest.raises(InputError, match=r"cameras\.front: it has a fisheye.*--ranging modelled"):
            open_backend(name, "production", scanner="none")
        with pytest.raises(InputError, match=r"cameras\.front: it has a fisheye"):
            backend_for(name, load_perception(RunSpec(**MODELLED, aruco=True)))
        backend = open_backend(name, **MODELLED)
        try:
            frame = backend.reset(WALL, SALOON, 0)
        finally:
            backend.close()
    assert (len(frame.pictures), len(frame.echoes), len(frame.free_space)) == (0, 12, 4)
    assert np.nanmedian(frame.free_space["front"].ranges[:10]) == pytest.approx(3, abs=0.3)


def test_a_users_driver_gets_copies_and_the_result_names_the_form():
    def spoil(frame):
        for space in frame.free_space.values():
            space.ranges[:] = -1
        return Command()

    driver = SimpleNamespace(reset=lambda briefing: None, step=spoil)
    recording = Runner(RunSpec(**MODELLED, camera_rate=2), driver).record(WALL)
    assert np.nanmin(recording.moments[0].frame.free_space["front"].ranges) > 0
    assert "the network's model stands in, at up to 2 pictures" in recording.result.perception.sentences()


@pytest.mark.parametrize(
    ("rig", "said"),
    [
        (None, "no rig, and so nothing to localise by"),
        (
            {"ultrasonics": {"nose": {"anchor": "front"}}},
            "cannot localise: it has no camera; it has no LiDAR; an ultra",
        ),
        ({"cameras": {"sky": {"pitch": 0.6}}}, "none of its cameras sees the floor"),
        (
            {
                "planar_lidars": {
                    "toes": {"anchor": "front", "x": 0.1, "z": 0.3, "pitch": -0.8, "field_of_view": 1.0}
                }
            },
            "can meet a wall",
        ),
        ({"planar_lidars": {"short": {"reach": 2}}}, "can meet a wall"),
    ],
)
def test_a_rig_that_cannot_localise_is_refused(tmp_path, rig, said):
    (file := tmp_path / "rig.json").write_text(json.dumps(rig))
    with pytest.raises(InputError, match=said):
        garagelab.evaluate("random", "valet", rig=rig and file, scanner="none", episodes=1)


@pytest.mark.parametrize("rig", ["production", "roof-camera", "thesis"])
def test_the_shipped_rigs_can(rig):
    runner = Runner(RunSpec(rig=rig, scanner="none", ranging="modelled"))
    runner.check()
    assert runner.perception.used().free_space == "modelled"


def test_an_agent_program_takes_no_detector_with_it():
    with pytest.raises(InputError, match="--perception fused: with --scanner none"):
        garagelab.drive(WALL, rig="thesis", scanner="none", perception="fused", camera_model="detr")
