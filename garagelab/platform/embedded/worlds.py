"""Many worlds, stepped at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from garagelab.platform.embedded.car_kernel import CAR, LIMITS
from garagelab.platform.embedded.actors.cast import ACTOR, build_cast, zones_of
from garagelab.platform.embedded.actors.walking import MOST_TURNS, TURN
from garagelab.platform.embedded.actors.zones import CAR_ZONES, ZONE
from garagelab.platform.embedded.chance import seeded
from garagelab.platform.embedded.lidar_kernel import Scanner
from garagelab.platform.embedded.world_kernel import SCENE, Stage, State, reset_world, step_worlds
from garagelab.platform.records import Records, table
from garagelab.platform.scenery import build_scenery, solid_edges
from garagelab.world.geometry import Floats, Pose
from garagelab.world.protocols import Truth
from garagelab.world.scenario import Scenario
from garagelab.world.sensing import PERIOD, Lidar, SensorFrame
from garagelab.world.vehicle import Vehicle


class Worlds:
    """One world for each seed, over a pool of scenarios. World i starts on scenario i, wrapping round."""

    def __init__(
        self, scenarios: Sequence[Scenario], vehicle: Vehicle, lidar: Lidar, seeds: Sequence[int]
    ) -> None:
        cast, bay_counts = build_cast(scenarios)
        scenes = _scenes(scenarios, bay_counts)
        self.stage = Stage(
            scenes,
            build_scenery([solid_edges(scenario) for scenario in scenarios]),
            cast,
            Scanner(np.cos(lidar.bearings()), np.sin(lidar.bearings()), lidar.reach, lidar.noise),
        )
        self.state = State(
            table(CAR, scene=[0] * len(seeds), **{name: getattr(vehicle, name) for name in LIMITS.split()}),
            np.zeros((len(seeds), scenes["actor_count"].max()), ACTOR),
            np.zeros((len(seeds), lidar.rays)),
            np.zeros((len(seeds), scenes["zone_count"].max()), ZONE),
            np.zeros((len(seeds), MOST_TURNS), TURN),
        )
        self._scenario_count = len(scenarios)
        for world, seed in enumerate(seeds):
            self.reset(world, world % len(scenarios), seed)

    def reset(self, world: int, scenario: int, seed: int) -> None:
        """Start one world afresh on a scenario of the pool. `seed` sets its sensors' noise."""
        if not (0 <= world < len(self.state.cars) and 0 <= scenario < self._scenario_count):
            raise IndexError(f"there is no world {world} with a scenario {scenario}")
        self.state.cars["random"][world] = seeded(seed)
        reset_world(self.stage, self.state, world, scenario)

    def step(self, speeds: ArrayLike, steers: ArrayLike, signals: ArrayLike) -> None:
        """Let one period pass, with one demand of each kind for every world."""
        speed, steer = np.array(speeds, np.float64), np.array(steers, np.float64)
        signal = np.array(signals, np.bool_)
        if not speed.shape == steer.shape == signal.shape == self.state.cars.shape:
            shapes = f"{speed.shape}, {steer.shape} and {signal.shape}"
            raise ValueError(f"expected commands of shape {self.state.cars.shape}, not {shapes}")
        finite = np.isfinite(speed) & np.isfinite(steer)
        if not finite.all():
            world = int(finite.argmin())
            demand = f"speed {speed[world]}, steer {steer[world]}"
            raise ValueError(f"a command must be finite, but world {world} was given {demand}")
        step_worlds(self.stage, self.state, speed, steer, signal)

    def frame(self, world: int) -> SensorFrame:
        car = self.state.cars[world]
        odometry = Pose(float(car["odometry_x"]), float(car["odometry_y"]), float(car["odometry_heading"]))
        speed, steer = float(car["measured_speed"]), float(car["measured_steer"])
        return SensorFrame(_time(car), odometry, speed, steer, self.state.ranges[world].copy())

    def truth(self, world: int) -> Truth:
        car = self.state.cars[world]
        actors = self.state.actors[world, : self.stage.scenes[car["scene"]]["actor_count"]]
        poses: Floats = np.array([actors["x"], actors["y"], actors["heading"]]).T
        pose = Pose(float(car["x"]), float(car["y"]), float(car["heading"]))
        return Truth(_time(car), pose, float(car["speed"]), float(car["steer"]), poses)


def _scenes(scenarios: Sequence[Scenario], bay_counts: Sequence[int]) -> Records:
    x, y, heading = np.array([scenario.start for scenario in scenarios]).T
    scenes = table(SCENE, x=x, y=y, heading=heading, end_bay=np.cumsum(bay_counts))
    scenes["first_bay"] = scenes["end_bay"] - bay_counts
    scenes["actor_count"] = [len(scenario.actors) for scenario in scenarios]
    scenes["first_actor"] = scenes["actor_count"].cumsum() - scenes["actor_count"]
    scenes["zone_count"] = [CAR_ZONES + sum(map(zones_of, scenario.actors)) for scenario in scenarios]
    return scenes


def _time(car: np.void) -> float:
    return round(int(car["steps"]) * PERIOD, 9)
