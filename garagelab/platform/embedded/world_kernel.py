"""Resetting and stepping worlds: one at a time for other kernels to call, and a whole batch."""

from typing import NamedTuple

from garagelab.platform.embedded.car_kernel import drive_car, place_car
from garagelab.platform.embedded.actors.cast import Cast
from garagelab.platform.embedded.actors.crowd import mark_actor, move_actors
from garagelab.platform.embedded.actors.zones import mark_car
from garagelab.platform.embedded.lidar_kernel import Scanner, scan
from garagelab.platform.records import Records, record_type
from garagelab.platform.scenery import Scenery
from garagelab.world.geometry import Bools, Floats
from garagelab.world.jit import kernel

# The car's start, and the scenario's ranges of the cast.
SCENE = record_type("x y heading", "first_actor actor_count first_bay end_bay zone_count")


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
    zones: Records
    turns: Records  # scratch


@kernel
def reset_world(stage: Stage, state: State, world: int, scene: int) -> None:
    """Start a scenario of the pool afresh. The sensors' noise goes on from the car's `random`."""
    car, start = state.cars[world], stage.scenes[scene]
    car.scene = scene
    place_car(car, start.x, start.y, start.heading)
    actors = state.actors[world, : start.actor_count]
    for i in range(len(actors)):
        actors[i] = stage.cast.actors[start.first_actor + i]
        mark_actor(actors[i], stage.cast.knots, state.zones[world])
    scan(car, actors, stage.scenery, stage.scanner, state.ranges[world])


@kernel
def step_worlds(stage: Stage, state: State, speeds: Floats, steers: Floats, signals: Bools) -> None:
    """Let one period pass in every world."""
    for world in range(len(state.cars)):
        car = state.cars[world]
        scene = stage.scenes[car.scene]
        actors, zones = state.actors[world, : scene.actor_count], state.zones[world, : scene.zone_count]
        car.signal = signals[world]
        drive_car(car, speeds[world], steers[world])
        if len(actors):
            mark_car(car, stage.cast.bays[scene.first_bay : scene.end_bay], zones)
            move_actors(car, actors, stage.cast.knots, zones, stage.scenery, state.turns[world])
        scan(car, actors, stage.scenery, stage.scanner, state.ranges[world])
