"""An engine that does just what it is told must give the embedded simulator's run."""

import weakref
from dataclasses import replace

import numpy as np
import pytest

from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.plans.plan import load_plan
from garagelab.garage_gen.settings import ScenarioSettings
from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.platform.engine.backend import EngineBackend
from garagelab.platform.engine.errors import EngineError
from garagelab.platform.engine.exchange import (
    CarState,
    Exposure,
    Reading,
    noisy_points,
    noisy_ranges,
    planar_ranges,
)
from garagelab.world.sensors.frames import Command, Lidar
from garagelab.world.sensors.rig import Rig, RigCamera, SpinningLidar

COMMANDS = [Command(1.5, 0.02)] * 50 + [Command(signal=True)] * 40 + [Command(-1.0, -0.1)] * 30


class Obedient(EngineBackend):
    ended = 0

    def _begin(self, scenario, vehicle, orders):
        return self._advance(orders)

    def _advance(self, orders):
        return Reading(orders.model, np.full(self.lidar.rays, 5.0))

    def _end(self):
        self.ended += 1


@pytest.fixture(scope="module")
def busy():
    settings = ScenarioSettings(occupancy=0.5, pedestrians=8, vehicles=1)
    return build_scenario(build_garage(load_plan("column-grid")), settings, 3)


def test_the_car_and_the_actors_move_as_on_the_embedded_simulator(busy, saloon):
    ours, theirs = Obedient(), EmbeddedBackend()
    ours.reset(busy, saloon, 0), theirs.reset(busy, saloon, 0)
    start = ours.truth().actors
    for command in COMMANDS:
        ours.step(command), theirs.step(command)
        got, wanted = ours.truth(), theirs.truth()
        assert (got.t, got.pose, got.speed, got.steer) == (wanted.t, wanted.pose, wanted.speed, wanted.steer)
        np.testing.assert_allclose(got.actors, wanted.actors, atol=1e-9)
    assert np.abs(got.actors - start).max() > 5


def test_odometry_counts_the_engines_motion_and_not_the_models(busy, saloon):
    class Stuck(Obedient):
        def _advance(self, orders):
            return Reading(CarState(busy.start, 0.0, 0.0), np.zeros(self.lidar.rays))

    for backend, metres in ((Stuck(), 0.0), (Obedient(), 6.45)):
        backend.reset(busy, saloon, 0)
        frames = [backend.step(Command(1.5)) for _ in range(50)]
        assert frames[-1].odometry.x == pytest.approx(metres, rel=0.04)
    assert frames[-1].odometry.x != pytest.approx(busy.start.relative(backend.truth().pose).x, abs=1e-4)


def test_a_backend_that_raises_has_left_its_engine(busy, saloon):
    class Dying(Obedient):
        def _advance(self, orders):
            if orders.t:
                raise EngineError("the engine", "it died", "Start it")
            return super()._advance(orders)

    backend = Dying()
    backend.reset(busy, saloon, 0)
    with pytest.raises(EngineError):
        backend.step(Command())
    assert backend.ended == 1


def test_frames_that_are_kept_hold_their_pictures_and_clouds_on_disk(busy, saloon):
    made = []

    class Filming(Obedient):
        def _advance(self, orders):
            colour, points = np.full((2, 2, 3), len(made), np.uint8), np.float32([[len(made) + 1, 0, 0]])
            made.append(weakref.ref(colour))
            return replace(super()._advance(orders), pictures={"front": Exposure(colour)}, points=points)

    backend = Filming(rig=Rig(cameras={"front": RigCamera()}, lidar=SpinningLidar(noise=0.0)))
    frames = [backend.reset(busy, saloon, 0), *(backend.step(Command()) for _ in range(29))]
    backend.close()
    assert sum(picture() is not None for picture in made) <= 7
    assert [(f.pictures["front"].colour[0, 0, 0], f.cloud.points[0, 0]) for f in frames] == [
        (n, n + 1) for n in range(30)
    ]


def test_each_bearing_takes_its_nearest_point():
    points = np.array([[3.0, 0.0], [2.0, -0.001], [0.0, 4.0], [0.001, -5.0]])
    np.testing.assert_allclose(planar_ranges(points, Lidar(rays=4)), [2, 4, np.inf, 5], atol=1e-5)


def test_noise_has_the_lidars_spread_and_adds_no_return():
    chance, exact = np.random.default_rng(0), np.repeat([10.0, 30.0, np.inf], 1000)
    ranges = noisy_ranges(exact, Lidar(rays=3000), chance)
    assert ranges[:1000].std() == pytest.approx(0.015, rel=0.1)
    assert np.isinf(ranges[1000:]).all()
    points = np.repeat(np.float32([[0, 6, 8], [0.1, 0, 0], [200, 0, 0]]), 1000, axis=0)
    heard = noisy_points(points, SpinningLidar(), chance)
    assert len(heard) == 1000
    assert np.linalg.norm(heard, axis=1).std() == pytest.approx(0.025, rel=0.1)
