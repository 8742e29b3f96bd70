"""Candidates and movers for the tests of the run-time check."""

import math

import numpy as np

from garagelab.agents.verify.runtime import Behaviour, Candidate, Mover, RiskChecker, RiskSettings
from garagelab.agents.verify.runtime import checked_models as models_of
from garagelab.world.geometry import Pose

BEHAVIOURS = {
    "person": Behaviour(keep=0.7, slow=0.1, stop=0.04, hurry=0.06, turn=0.1),
    "vehicle": Behaviour(keep=0.7, slow=0.15, stop=0.05, hurry=0.06, turn=0.04),
}
ORIGIN = Pose(0.0, 0.0, 0.0)


def path(start=ORIGIN, curvatures=(0.0,), gear=1, metres=12.0):
    """Arcs of equal length, one after another."""
    poses, count = [start], round(metres * 10)
    for index in range(count):
        turn = gear * 0.1 * curvatures[index * len(curvatures) // count]
        poses.append(poses[-1].compose(Pose(gear * 0.1, gear * 0.05 * turn, turn)))
    return np.array(poses)


def manoeuvres(speed=2.2, start=ORIGIN, curvatures=(0.0,), gear=1):
    ahead = path(start, curvatures, gear)
    return [
        Candidate("go on", ahead, gear * speed, 2.2),
        Candidate("slow", ahead, gear * speed, 0.9),
        Candidate("swerve", path(start, (-0.12, 0.12, 0.0, 0.0), gear), gear * speed, 1.5),
        Candidate("stop", ahead, gear * speed, 0.0),
    ]


def person(x, y, vx=0.0, vy=0.0, name="person"):
    return Mover(name, "person", Pose(x, y, 0.0), (vx, vy), (0.5, 0.5))


def vehicle(x, y, heading, speed):
    velocity = (speed * math.cos(heading), speed * math.sin(heading))
    return Mover("vehicle", "vehicle", Pose(x, y, heading), velocity, (4.5, 1.8))


def random_situation(rng, count):
    """Four candidates, and movers about the way ahead."""
    start, gear = Pose(*rng.uniform(-50, 50, 2), rng.uniform(-3.14, 3.14)), rng.choice([1, 1, -1])
    curvatures = rng.uniform(-0.25, 0.25, 4) * rng.integers(2)
    movers = []
    for number in range(count):
        kind = str(rng.choice(["person", "person", "vehicle", "object"]))
        centre = start.compose(Pose(gear * rng.uniform(2, 13), rng.uniform(-6, 6), rng.uniform(-3.14, 3.14)))
        speed = rng.uniform(0, 4.5 if kind == "vehicle" else 2.5) * (rng.random() > 0.2)
        size = {"person": (0.5, 0.5), "vehicle": (4.5, 1.8), "object": (1.0, 0.6)}[kind]
        velocity = (speed * math.cos(centre.heading), speed * math.sin(centre.heading))
        movers.append(Mover(str(number), kind, centre, velocity, size))
    return manoeuvres(rng.uniform(0, 2.24), start, curvatures, gear), movers


def random_models(car, seed, situations, pruned=False, **settings):
    rng = np.random.default_rng(seed)
    checker = RiskChecker(car, BEHAVIOURS, RiskSettings(**settings))
    checks = [checker.check(*random_situation(rng, 2)) for _ in range(situations)]
    return [model for risks in checks for model in models_of(checker, risks, 1.5, pruned)]
