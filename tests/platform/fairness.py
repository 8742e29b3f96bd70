"""Recording a run, and checking it against the rules of a fair scenario with shapely."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely

from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.world.sensors.frames import PERIOD, Command, Lidar
from tests.platform.stand_in import bodies, boxes


class Run(NamedTuple):
    car: np.ndarray  # (steps, 3)
    speed: np.ndarray
    actors: np.ndarray  # (steps, actors, 3)


def record(scenario, vehicle, seconds, command=lambda truth: Command(), until=lambda: False):
    backend = EmbeddedBackend(Lidar(rays=4))
    backend.reset(scenario, vehicle, 0)
    truths = [backend.truth()]
    while len(truths) <= round(seconds / PERIOD) and not until():
        backend.step(command(truths[-1]))
        truths.append(backend.truth())
    return Run(
        *(np.array([getattr(truth, name) for truth in truths]) for name in ("pose", "speed", "actors"))
    )


def speeds(run):
    """Of each actor in each step."""
    return np.hypot(*np.moveaxis(np.diff(run.actors[..., :2], axis=0), -1, 0)) / PERIOD


def longest_stand(run, index):
    moves = np.flatnonzero(np.concatenate([[True], speeds(run)[:, index] > 0.01, [True]]))
    return PERIOD * (np.diff(moves).max() - 1)


def gaps_to_car(scenario, vehicle, run, index):
    car = boxes(run.car, vehicle.length, vehicle.width, vehicle.centre_offset)
    return shapely.distance(car, bodies(scenario.actors[index], run.actors[:, index]))


def breaches(scenario, vehicle, run):
    """Every broken rule, in words."""
    garage, found = scenario.garage, []
    outlines = [*garage.walls, *garage.pillars, *(car.footprint() for car in scenario.parked)]
    solids = shapely.STRtree([shapely.Polygon(outline) for outline in outlines])
    car = boxes(run.car, vehicle.length, vehicle.width, vehicle.centre_offset)
    shapes = [bodies(actor, run.actors[:, index]) for index, actor in enumerate(scenario.actors)]

    def note(who, what, steps):
        found.extend(f"{who} {what} at {step * PERIOD:.1f} s" for step in steps[:1])

    for index, (actor, shape) in enumerate(zip(scenario.actors, shapes, strict=True)):
        top = 2.5 if actor.kind == "pedestrian" else 4.5
        note(actor.id, "starts near the car", np.flatnonzero(shapely.distance(car[:1], shape[:1]) < 5))
        note(actor.id, "is too fast", np.flatnonzero(speeds(run)[:, index] > top + 1e-9))
        note(actor.id, "is in the scenery", solids.query(shape, "intersects")[0])
        note(actor.id, "touches the car", np.flatnonzero(shapely.intersects(car, shape)))
        if actor.route:
            note(actor.id, "slides or spins", _unbelievable(actor, run.actors[:, index]))
    for (a, first), (b, second) in combinations(zip(scenario.actors, shapes, strict=True), 2):
        note(a.id, f"touches {b.id}", np.flatnonzero(shapely.intersects(first, second)))
    bays = shapely.STRtree([shapely.Polygon(bay.polygon) for bay in garage.bays])
    entered = set(zip(*bays.query(car, "intersects"), strict=True))
    for actor, shape in zip(scenario.actors, shapes, strict=True):
        inside = set(zip(*bays.query(shape, "intersects"), strict=True))
        steps = sorted(
            step
            for step, bay in inside & entered
            if step and (step - 1, bay) not in inside and (step - 1, bay) in entered
        )
        note(actor.id, "enters the car's bay", steps)
    return found


def _unbelievable(actor, poses):
    """Steps in which the rear axle slips sideways, or turns more tightly than a car can."""
    ahead = np.exp(1j * poses[:, 2])
    move = np.diff(poses[:, :2] @ [1, 1j] - 0.3 * actor.dimensions[0] * ahead)
    turn = np.angle(ahead[1:] / ahead[:-1])
    slip = (move / (ahead[:-1] * np.exp(0.5j * turn))).imag
    return np.flatnonzero(
        (np.abs(slip) > 0.06 * np.abs(move) + 1e-3) | (np.abs(turn) > np.abs(move) / 2.5 + 1e-3)
    )
