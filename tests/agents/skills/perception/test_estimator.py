"""What the state estimator makes of simulated frames, against the truth."""

import dataclasses
import math

import numpy as np
import pytest

from garagelab.agents.skills.perception.free_bays import FREE, TAKEN
from garagelab.agents.skills.perception.mapped_estimator import MappedEstimator
from garagelab.platform.backends import open_backend
from garagelab.world.geometry import Pose, wrap
from garagelab.world.sensors.frames import Briefing, Command
from tests.aisle import MIDDLE, aisle, motorist, person, scenario


def sensed(scene, vehicle, speed, seconds, tamper=lambda frame: frame):
    """The state estimator and the truth at each step of a straight drive, from a poor guess of the start."""
    backend, guess = open_backend("embedded"), scene.start.compose(Pose(0.3, -0.3, 0.05))
    frame = backend.reset(scene, vehicle, 0)
    estimator = MappedEstimator(Briefing(vehicle, backend.lidar, scene.garage, guess), scene.garage, guess)
    while frame.t < seconds:
        estimator.update(tamper(frame))
        yield estimator, backend.truth()
        frame = backend.step(Command(speed))


def test_localisation_holds_while_odometry_drifts_by_metres(saloon):
    def drifting(frame):
        x, y, heading = frame.odometry
        return dataclasses.replace(frame, odometry=Pose(1.03 * x, y + 0.002 * x**2, heading + 0.004 * x))

    errors = []
    for estimator, truth in sensed(scenario(), saloon, 2.0, 18, drifting):
        errors.append(
            (math.dist(estimator.pose[:2], truth.pose[:2]), wrap(estimator.pose.heading - truth.pose.heading))
        )
    assert math.dist(scenario().start.compose(estimator.frame.odometry)[:2], truth.pose[:2]) > 1.5
    # Labelling a point allows 0.08 m beyond a bay's lines.
    assert (np.abs(errors[3:]).max(axis=0) < (0.08, 0.01)).all()


@pytest.mark.parametrize("velocity", [(0.0, -0.5), (-1.4, -0.3), (2.2, -0.6)])
def test_a_walker_is_tracked_with_its_velocity_from_a_moving_car(saloon, velocity):
    start = np.array([16.0, MIDDLE + 2])
    scene = scenario(actors=[person((0, *start), (5, *(start + 5 * np.array(velocity))))])
    errors, names = [], set()
    for estimator, truth in sensed(scene, saloon, 1.0, 4):
        if truth.t > 1.5:
            (track,) = estimator.tracker.tracks
            names.add((track.id, track.kind, track.moving))
            errors.append(
                (math.dist(track.centre[:2], truth.actors[0, :2]), math.dist((track.vx, track.vy), velocity))
            )
    assert [name[1:] for name in names] == [("person", True)]
    assert (np.mean(errors, axis=0) < (0.08, 0.15)).all()


def test_an_oncoming_vehicle_is_tracked_until_it_stands(saloon):
    scene = scenario(actors=[motorist((0, 22, MIDDLE + 2), (4, 10, MIDDLE + 2))])
    for estimator, truth in sensed(scene, saloon, 0.0, 7):
        if 2 < truth.t < 3.9 or truth.t > 6:
            track = max(estimator.tracker.tracks, key=lambda track: len(track.points))
            assert (track.kind, track.moving) == ("vehicle", truth.t < 4)
            assert track.centre[:2] == pytest.approx(truth.actors[0, :2], abs=0.3)
            assert (track.vx, track.vy) == pytest.approx((-3.0 * (truth.t < 4), 0.0), abs=0.5)


@pytest.mark.parametrize("parking", ["square", "angled", "parallel"])
def test_a_drive_past_tells_free_bays_from_taken_ones_and_finds_nothing_moving(saloon, parking):
    free, ever_free = {"A02", "B03", "B04"}, set()
    for estimator, _ in sensed(scenario(aisle(5, parking), free), saloon, 2.0, 21):
        ever_free |= {estimator.bay_ids[index] for index in np.flatnonzero(estimator.bay_states == FREE)}
        assert not any(track.moving for track in estimator.tracker.tracks)
    assert ever_free == free
    assert (estimator.bay_states == TAKEN).sum() >= len(estimator.bay_ids) - len(free) - 2
