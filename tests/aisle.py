"""Small hand-made scenarios, and runs in them that are judged from the truth."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import shapely

from garagelab.agents.bdi_driver import load_agent
from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.settings import GarageSettings, ScenarioSettings
from garagelab.platform.backends import open_backend
from garagelab.runs.loop import run
from garagelab.runs.result import Moment, Result
from garagelab.world.files.reading import read_text, shipped
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose
from garagelab.world.vehicle import load_vehicle
from tests.garage_gen.plans import drawn

MPH = 0.44704  # m/s
MIDDLE = 8.3  # y of the middle of the aisle, which runs east from the entrance and is 6 m wide
LINE = 6.8  # y of a car that keeps right in it
PLAN = "S: [[-1, 0, 0, -1], [2, 1, 1, -1], [-1, 0, 0, -1]]\nR: [5.3, 6, 5.3]\nC: [6, 8.4, 8.4, 1]\n"


@cache
def aisle(cells=5, parking="square", lane=6.0):
    """One dead-end aisle. Bays A01... lie north of it and B01... south, from west to east."""
    bays = f"#{'.' * cells}#"
    plan = drawn(f"{bays} E{'=' * cells}# {bays}", [5.3, lane, 5.3], [6.0, *[8.4] * cells, 1.0])
    return build_garage(plan, GarageSettings(parking=parking))


def scenario(garage=None, free=(), actors=(), vehicle="saloon", **rest):
    """A car in every bay but those that are named."""
    full = build_scenario(garage or aisle(), ScenarioSettings(occupancy=1), 0, load_vehicle(vehicle))
    assert set(free) <= {bay.id for bay in full.garage.bays}
    parked = [car for car in full.parked if car.bay not in free]
    return Scenario.model_validate(dict(full) | {"parked": parked, "actors": actors} | rest)


def person(*track, id="walker"):
    return {"id": id, "kind": "pedestrian", "track": track}


def motorist(*track, id="motorist", **rest):
    return {"id": id, "kind": "vehicle", "track": track, **rest}


def altered_zones(folder, *changes):
    """A copy of the `zones` program with each (old, new) pair replaced."""
    text = read_text(shipped("assets/agents")["zones"])
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "mine.sej").write_text(text, encoding="utf-8")
    return folder / "mine.sej"


@dataclass
class Trace:
    result: Result
    moments: list[Moment]

    def __post_init__(self):
        truths = [moment.truth for moment in self.moments]
        self.t, self.speed = np.array([(truth.t, truth.speed) for truth in truths]).T
        self.poses = np.array([truth.pose for truth in truths])
        self.actors = np.array([truth.actors for truth in truths])
        self.signal = np.array([moment.command.signal for moment in self.moments])

    def walker_in_zone(self, ahead, side, actor=0):
        """Whether, at each step, a person is moving, and reaches into a zone of the car going forward."""
        car, at = self.result.vehicle, self.actors[:, actor, :2]
        zone = shapely.box(-car.rear_overhang, -car.width / 2 - side, car.front + ahead, car.width / 2 + side)
        local = [Pose(*pose).to_local(point) for pose, point in zip(self.poses, at, strict=True)]
        moving = np.hypot(*np.diff(at, axis=0, prepend=at[:1]).T) > 0.01
        return shapely.dwithin(zone, shapely.points(local), 0.25) & moving


def trace(scene, agent="zones", vehicle="saloon", seed=0):
    driver, moments = load_agent(agent) if not hasattr(agent, "step") else agent, []
    result = run(scene, driver, open_backend("embedded"), load_vehicle(vehicle), seed, moments.append)
    return Trace(result, moments)


def throughout(flags, seconds):
    """Where the flags have been set for that long."""
    steps = round(seconds * 10) + 1
    return np.convolve(flags, np.ones(steps))[: len(flags)] == steps
