"""Agents and the shield on LiDARs and ultrasonics: what the beams pass over, and what is only heard."""

import math
from dataclasses import replace

import numpy as np
import pytest

import garagelab
from garagelab import Command
from garagelab.agents.bdi_driver import load_agent
from garagelab.agents.shield import Shielded
from garagelab.agents.skills.car import SensingCar
from garagelab.agents.skills.caution.hiding_kernels import distance_at
from garagelab.agents.skills.caution.speed_limiter import SpeedLimiter
from garagelab.agents.skills.perception.lidars import Lidars
from garagelab.platform.briefing import brief
from garagelab.runs.loop import run
from garagelab.world.geometry import Pose
from garagelab.world.sensors.frames import Lidar
from garagelab.world.sensors.rig import Rig, load_rig
from tests.aisle import MIDDLE, Trace, person, scenario
from tests.platform.ranging.ground import NOSE, frames, ground, thing, wall_at

ROOF = {"lidar": {"columns": 900}}
HEARING = ROOF | {"ultrasonics": load_rig("roof-lidar").ultrasonics}
CENTRE = 1.35 - NOSE  # x of the car's middle in the hall


def child(*track, posture="sitting"):
    return person(*track) | {"kind": "child", "posture": posture, "scripted": True}


def drive(scene, driver, vehicle, rig=ROOF):
    backend, moments = garagelab.open_backend("embedded", Rig(**rig), scanner="none", ranging="modelled"), []
    return Trace(run(scene, driver, backend, vehicle, 0, moments.append), moments)


def briefed(scene, vehicle, rig):
    return replace(brief(scene, vehicle, Lidar(), 0, False, rig=Rig(**rig)), has_scanner=False)


def look_at(scene, vehicle, rig, faults=()):
    _backend, frame = frames(rig, scene, faults=faults)
    return next(Lidars(briefed(scene, vehicle, rig)).looks(frame, Pose(CENTRE, 0.0, 0.0)))


def sensing(scene, vehicle, rig, steps, speed=0.0):
    """The car that has sensed so many frames, after each of them."""
    backend = garagelab.open_backend("embedded", Rig(**rig), scanner="none", ranging="modelled")
    car, frame = SensingCar(briefed(scene, vehicle, rig)), backend.reset(scene, vehicle, 0)
    for _ in range(steps):
        car.sense(frame)
        yield car.estimator
        frame = backend.step(Command(speed))


class Ahead:
    def reset(self, briefing):
        pass

    def step(self, frame):
        return Command(speed=2.0)


@pytest.mark.parametrize(
    ("rig", "ahead", "height"),
    [
        (ROOF, 0.0, 1.7),
        ({"lidars": {"a": {"anchor": "front", "x": 0.1, "z": 0.8, "pitch": -0.1, "roll": 0.1}}}, 2.35, 0.8),
        ({"planar_lidars": {"a": {"anchor": "front", "x": 0.1, "z": 0.3, "yaw": 1.0}}}, 2.35, 0.3),
    ],
)
def test_a_look_ranges_a_wall_from_any_mount(saloon, rig, ahead, height):
    look, rays = look_at(ground([wall_at(5.0)]), saloon, rig), np.arange(-30, 31)
    assert (*look.place, look.height) == pytest.approx((ahead, 0.0, height))
    along = look.ranges[rays] * np.cos(rays * math.tau / 480)
    assert along == pytest.approx(5.0 - CENTRE - ahead, abs=0.08)


def test_it_sees_a_wall_over_a_kerb_and_a_box(saloon):
    kerb = {"id": "a", "kind": "kerb", "centre": (CENTRE + 6.1, 0, 0), "size": (0.3, 1.0, 0.12)}
    box = {"id": "b", "kind": "box", "centre": (CENTRE + 5.5, 1.5, 0), "size": (0.4, 0.4, 0.3)}
    look = look_at(ground([wall_at(8.0)], objects=[kerb, box]), saloon, ROOF)
    assert look.ranges[:25].min() > 10
    on_kerb = np.abs(look.low[:, 1]) < 0.6
    assert 0.06 < look.low[on_kerb, 2].max() < 0.14 < look.low[~on_kerb, 2].max() < 0.32


def test_the_floor_is_no_kerb_to_a_lidar_that_has_pitched(saloon):
    look = look_at(ground(), saloon, ROOF, faults=["lidar:tilted=1.5"])
    assert not len(look.low)
    assert np.nanmin(look.ranges) > 14


@pytest.mark.parametrize(("z", "clears"), [(0.4, True), (1.3, False)])
def test_a_planar_lidar_clears_floor_only_if_it_would_meet_a_child(saloon, z, clears):
    ends = {"front": (0.1, 0.0), "rear": (-0.1, math.pi)}
    rig = {"planar_lidars": {k: {"anchor": k, "x": x, "z": z, "yaw": yaw} for k, (x, yaw) in ends.items()}}
    scene = ground()
    *_, estimator = sensing(scene, saloon, rig, 2)
    limiter = SpeedLimiter(saloon, scene.garage, estimator)
    people = limiter.threats(estimator.pose.ahead(3.0), 4.0, 1.0).people
    assert (distance_at(people, 4.0, 0.0) > 0.5) == clears


@pytest.mark.parametrize("kind", ["child", "box", "kerb"])
@pytest.mark.parametrize("agent", ["zones", "shield"])
def test_it_does_not_hit_what_has_passed_under_the_beams(saloon, agent, kind):
    size = (0.4, 0.6, 0.3) if kind == "box" else (0.3, 3.0, 0.12)
    there = {"actors": [child((0, 14, MIDDLE - 0.6))]} if kind == "child" else thing(kind, 14, 7.7, size=size)
    scene = scenario(free=["B14"], start=Pose(4, 7.7, 0), time_limit=10, **there)
    found = drive(scene, Shielded(Ahead()) if agent == "shield" else load_agent(agent), saloon)
    assert not found.result.contacts
    assert found.poses[:, 0].max() > 8


def test_valet_goes_round_a_child_who_sits_and_parks(saloon):
    scene = scenario(free=["B09"], actors=[child((0, 16, MIDDLE))], start=Pose(4, MIDDLE, 0))
    result = drive(scene, load_agent("valet"), saloon, HEARING).result
    assert (result.outcome, result.contacts) == ("parked", 0)
    assert result.sim_seconds < 70


@pytest.mark.parametrize("comes_out", [False, True])
def test_a_child_who_has_gone_under_the_beams_is_there_until_they_come_out(saloon, comes_out):
    track = [(0, CENTRE, 5.0), (2.5, CENTRE, 1.4), *[(4, CENTRE, 1.4), (6.5, CENTRE, 5.0)] * comes_out]
    scene = ground(actors=[child(*track, posture="standing")])
    missing = [bool(each.senses.ring.missing) for each in sensing(scene, saloon, ROOF, 65)]
    assert (missing[15], missing[35], missing[-1]) == (False, True, not comes_out)


def test_with_no_ultrasonics_it_waits_for_them_and_then_says_why_it_stops(saloon):
    track = (0, CENTRE + 1.5, 4.0), (1.2, CENTRE + 1.5, 1.3)
    scene = ground(actors=[child(*track, posture="crouching")], time_limit=25)
    found = drive(scene, Shielded(Ahead()), saloon)
    assert (found.result.outcome, found.result.contacts) == ("fault", 0)
    assert "has not been seen to come out" in found.result.reason
    assert not found.speed[found.t > 3].any()


def test_an_echo_is_an_arc_until_it_is_heard_gone(saloon):
    stays = (0, 0.7, 0.25), (2, 0.7, 0.25), (5, 0.7, -6.0)
    arcs = [
        each.senses.echoes.points for each in sensing(ground(actors=[child(*stays)]), saloon, HEARING, 55)
    ]
    assert np.hypot(*(arcs[15] - (0.7, 0.25)).T).min() < 0.35
    assert not len(arcs[-1])


def test_the_shield_stops_for_a_child_who_is_only_heard(saloon):
    scene = ground(actors=[child((0, 0.9, 0.2))], time_limit=6)
    assert drive(scene, Shielded(Ahead()), saloon).result.at_fault
    assert not drive(scene, Shielded(Ahead()), saloon, HEARING).result.contacts


def test_it_looks_before_it_swings_its_flank_over_floor_that_it_has_not_seen(saloon):
    start = Pose(24, MIDDLE, 0)
    scene = scenario(free=["B05"], goal="B05", start=start, time_limit=14)
    free = drive(scene, load_agent("valet"), saloon, HEARING)
    askew = np.abs(free.poses[:, 2]) > 0.1
    before = free.poses[: askew.argmax() if askew.any() else None]
    assert np.abs(before[:, 0] - start.x).max() > 3


def test_a_child_who_stands_as_the_beams_pass_over_may_step_off_unseen(saloon):
    scene = ground(actors=[child((0, CENTRE + 3.0, 1.5), posture="standing")])
    *_, estimator = sensing(scene, saloon, ROOF, 32, speed=1.0)
    people = SpeedLimiter(saloon, scene.garage, estimator).threats(estimator.pose, 2.0, 1.0).people
    assert distance_at(people, CENTRE + 3.0, 1.1) < 0.15
    assert distance_at(people, CENTRE + 3.0, -1.1) > 1.0
