"""The backend and the real ML-Agents client, against the stand-in player."""

import csv
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import shapely

from garagelab.agents.drivers import load_driver
from garagelab.garage_gen.scene.gltf import parts_glb
from garagelab.platform.backends import open_backend
from garagelab.platform.unity import axes
from garagelab.platform.unity import script as layers
from garagelab.platform.unity.backend import UnityBackend
from garagelab.platform.unity.player import Player
from garagelab.runs.loop import run
from garagelab.workflows.check.checks import CHECKS
from garagelab.workflows.check.hall import CheckBench
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose
from garagelab.world.sensors.frames import Command
from garagelab.world.sensors.rig import Rig
from tests.platform.unity.standin import serving
from tests.platform.unity.vectors import (
    DELAYS,
    EXACT,
    RIG,
    assert_drives_as_embedded,
    assert_senses_as_embedded,
)
from tests.platform.unity.watching import is_alive, starts
from tests.platform.yards import block, busy, yard

GARAGE = busy("column-grid", 3)
EAST, NORTH = 691_000.0, 5_334_000.0  # a single-precision number has half-metre steps here
WALLS = [(-9, -8, 12, -7), (-9, 6, 12, 7), (12, -8, 13, 7)]
ON_A_MAP = Scenario.model_validate(
    {
        "garage": {
            "walls": [block(*np.add(wall, (EAST, NORTH) * 2).tolist()) for wall in WALLS],
            "pillars": [block(EAST + 5, NORTH + 2, EAST + 5.6, NORTH + 2.6)],
            "bays": [],
        },
        "start": (EAST, NORTH, 3.0),
    }
)


@pytest.fixture(scope="module", autouse=True)
def executable():
    with serving() as executable:
        yield executable


@pytest.fixture
def sent(monkeypatch):
    """The size of what each reset or step sends."""
    sizes, ask = [], Player.ask
    monkeypatch.setattr(
        Player, "ask", lambda self, data, *rest: sizes.append(len(data)) or ask(self, data, *rest)
    )
    return sizes


def test_the_rig_senses_what_the_embedded_one_does(saloon):
    with closing(UnityBackend(EXACT, RIG)) as backend:
        ours, theirs = assert_senses_as_embedded(backend, GARAGE, saloon)
    assert ours.mean() == pytest.approx(theirs.mean(), rel=0.25)
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.6
    blueness = (
        np.subtract(picture[..., 2], picture[..., 0], dtype=int).ravel() for picture in (ours, theirs)
    )
    assert np.corrcoef(*blueness)[0, 1] > 0.8


def test_a_bays_marker_is_there_only_while_no_car_is(saloon):
    bay = {"id": "A", "polygon": block(4, -1.25, 9, 1.25)}
    elsewhere = {"bay": "A", "centre": (-20, 0, 0), "size": (4, 2, 1.5)}  # so that it hides nothing
    camera = {
        "width": 64,
        "height": 48,
        "z": 2.9,
        "x": 5.0,
        "pitch": -1.2,
        "field_of_view": 1.6,
        "noise": False,
    }
    with closing(UnityBackend(None, Rig(cameras={"down": camera}))) as backend:
        frames = [
            backend.reset(yard([block(-30, -30, -29, -29)], bays=[bay], parked=cars), saloon, 0)
            for cars in ([], [elsewhere], [])
        ]
    free, taken, freed = (frame.pictures["down"].colour for frame in frames)
    assert free.min() < 60 < taken.min()
    assert np.array_equal(free, freed)


def test_lamps_that_light_nothing_fail_a_check(saloon, monkeypatch):
    place = axes.points_to_unity
    monkeypatch.setattr(axes, "points_to_unity", lambda *given: place(*given) * (1, -1, 1))  # under the floor
    assert not CHECKS["switch a lamp"](CheckBench("unity", saloon)).passed


def test_a_scene_and_a_picture_may_each_be_larger_than_grpc_allows(saloon, sent, monkeypatch):
    monkeypatch.setattr(layers, "parts_glb", lambda parts: _padded(parts_glb(parts), 5 * 2**20))
    rig = Rig(cameras={"large": {"width": 1000, "height": 540, "pitch": 0.0, "noise": False}})
    with closing(UnityBackend(EXACT, rig)) as backend:
        frame = backend.reset(yard(walls=[block(9, -1, 10, 1)]), saloon, 0)
    assert sent[0] > 5 * 2**20
    assert frame.ranges[0] == pytest.approx(9 - saloon.centre_offset, abs=1e-3)
    assert frame.pictures["large"].colour.shape == (540, 1000, 3)


def test_the_car_the_actors_and_the_scan_are_the_embedded_simulators(saloon):
    with closing(UnityBackend(EXACT)) as backend:
        assert_drives_as_embedded(backend, GARAGE, saloon)


@pytest.mark.parametrize("delay", DELAYS)
def test_so_they_are_at_map_coordinates_and_with_any_delay(saloon, delay):
    with closing(UnityBackend(EXACT)) as backend:
        assert_drives_as_embedded(backend, ON_A_MAP, saloon.model_copy(update={"delay": delay}))


def test_every_pillar_is_where_the_map_has_it(saloon):
    outlines, seen = shapely.STRtree([shapely.LinearRing(one) for one in GARAGE.garage.pillars]), set()
    with closing(UnityBackend(EXACT)) as backend:
        for x, y in GARAGE.garage.lanes.nodes[::2]:
            middle = Pose(x, y, 1.0)
            empty = Scenario(garage=GARAGE.garage, start=middle.ahead(-saloon.centre_offset))
            ranges = backend.reset(empty, saloon, 0).ranges
            met, bearings = np.isfinite(ranges), EXACT.bearings()
            points = middle.to_world(
                ranges[met, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])[met]
            )
            seen.update(outlines.query(shapely.points(points), "dwithin", 0.002)[1].tolist())
    assert seen == set(range(len(GARAGE.garage.pillars)))


@pytest.mark.slow
def test_valet_parks_among_pillars_and_people(saloon):
    assert GARAGE.garage.pillars
    assert sum(actor.kind == "pedestrian" for actor in GARAGE.actors) == 6
    result = run(GARAGE, load_driver("valet"), open_backend("unity"), saloon, seed=3)
    assert (result.outcome, result.contacts) == ("parked", 0)


def test_the_next_run_in_a_garage_needs_no_new_player_and_no_glb(executable, saloon, sent):
    with closing(UnityBackend()) as backend:
        backend.reset(ON_A_MAP, saloon, 0), backend.reset(GARAGE, saloon, 0)
    before = starts(executable)
    with closing(UnityBackend(EXACT)) as backend:
        assert_drives_as_embedded(backend, busy("column-grid", 4), saloon)
    assert sent[2] < 20_000 < sent[1] / 10
    assert starts(executable) == before


def test_backends_that_are_open_together_each_have_a_player_and_one_is_kept(executable, saloon):
    moving, standing = UnityBackend(), UnityBackend()
    moving.reset(ON_A_MAP, saloon, 0), standing.reset(ON_A_MAP, saloon, 0)
    for _ in range(10):
        moving.step(Command(1.0)), standing.step(Command())
    assert (moving.truth().speed, standing.truth().speed) == (1, 0)
    running = [pid for pid, _ in starts(executable) if is_alive(pid)]
    moving.close()
    del standing
    assert (len(running), sum(map(is_alive, running))) == (2, 1)


def test_only_this_machine_can_connect(executable, saloon):
    with closing(UnityBackend()) as backend:
        backend.reset(ON_A_MAP, saloon, 0)
        (port,) = [int(flags[-1]) for pid, flags in starts(executable) if is_alive(pid)]
        tables = [Path("/proc/net", name) for name in ("tcp", "tcp6")]
        sockets = [
            line.split() for table in tables if table.exists() for line in table.read_text().splitlines()
        ]
    listening = {
        row[1].partition(":")[0] for row in sockets if row[1].endswith(f":{port:04X}") and row[3] == "0A"
    }
    assert listening in ({"0100007F"}, {"0000000000000000FFFF00000100007F"})


@pytest.mark.slow
def test_each_worker_of_an_evaluation_has_a_player(tmp_path):
    folder, out = tmp_path / "scenarios", tmp_path / "out"
    folder.mkdir()
    for index, seed in enumerate((2, 3, 2, 3)):
        busy("column-grid", seed).save(folder / f"{index}.json")
    command = [sys.executable, "-m", "garagelab", "evaluate", folder, "--backend", "unity", "--workers", "2"]
    with serving() as executable:
        subprocess.run([*command, "--replays", "0", "--out", out], check=True)
        players = [pid for pid, _ in starts(executable)]
    episodes = csv.DictReader((out / "episodes.csv").read_text().splitlines())
    assert [episode["outcome"] for episode in episodes] == ["parked"] * 4
    assert len(players) == 2
    assert not any(map(is_alive, players))


def _padded(glb, size):
    """With zeros at the end of its buffer."""
    return glb[:8] + size.to_bytes(4, "little") + glb[12:].ljust(size - 12, b"\0")
