"""Resetting and stepping worlds: one at a time for other kernels to call, and a whole batch."""

from typing import NamedTuple

from garagelab.platform.embedded.car_kernel import drive_car, place_car
from garagelab.platform.embedded.cast import Cast
from garagelab.platform.embedded.lidar_kernel import Scanner, scan
from garagelab.platform.records import Records, record_type
from garagelab.platform.scenery import Scenery
from garagelab.world.geometry import Bools, Floats
from garagelab.world.jit import kernel

# The car's start, and the scenario's range of the cast.
SCENE = record_type("x y heading", "first_actor actor_count")


class Stage(NamedTuple):
    """A pool of scenarios, which no step changes. Any number of worlds may play the same one."""

    scenes: Records
    scenery: Scenery
    cast: Cast
    scanner: Scanner


class State(NamedTuple):
    """Everything that changes, with a row for each world."""

    cars: Records
    actors: Records  # as many columns as the largest cast needs
    ranges: Floats


@kernel
def reset_world(stage: Stage, state: State, world: int, scene: int) -> None:
    """Start a scenario of the pool afresh. The sensors' noise goes on from the car's `random`."""
    car, start = state.cars[world], stage.scenes[scene]
    car.scene = scene
    place_car(car, start.x, start.y, start.heading)
    actors = state.actors[world, : start.actor_count]
    for i in range(len(actors)):
        actors[i] = stage.cast.actors[start.first_actor + i]
    scan(car, actors, stage.scenery, stage.scanner, state.ranges[world])


@kernel
def step_worlds(stage: Stage, state: State, speeds: Floats, steers: Floats, signals: Bools) -> None:
    """Let one period pass in every world."""
    for world in range(len(state.cars)):
        car = state.cars[world]
        actors = state.actors[world, : stage.scenes[car.scene].actor_count]
        car.signal = signals[world]
        drive_car(car, speeds[world], steers[world])
        scan(car, actors, stage.scenery, stage.scanner, state.ranges[world])
