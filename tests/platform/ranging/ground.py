"""An empty hall, with the middle of the saloon's front bumper at the origin."""

import json
import math
from types import SimpleNamespace

import numpy as np

from garagelab import Command, Mount, Scenario, load_vehicle, open_backend
from garagelab.platform.faults import Faulty, read_faults
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.world.sensors.rig import Rig
from tests.platform.yards import block

FORMS = ("traced", "modelled")
NOSE = 3.6  # m from the saloon's rear axle


def ground(walls=(), **things):
    room = [
        block(-20, -16, 20, -15),
        block(-20, 15, 20, 16),
        block(-21, -16, -20, 16),
        block(20, -16, 21, 16),
    ]
    garage = {"walls": [*room, *walls], "bays": [{"id": "a", "polygon": block(-19, 9, -16, 14)}]}
    return Scenario.model_validate({"garage": garage, "start": (-NOSE, 0, 0)} | things)


def wall_at(metres, slant=0.0):
    """It crosses the car's axis so far ahead, turned by `slant` degrees."""
    along = np.array([math.sin(math.radians(slant)), math.cos(math.radians(slant))])
    ends = [(metres, 0) + side * along for side in (-1.0 if slant else -6.0, 6.0)]
    return [tuple(point) for point in (*ends, *(np.add(end, (0.1, 0)) for end in ends[::-1]))]


def thing(kind, x, y=0.0, **more):
    return {"objects": [{"id": "it", "kind": kind, "centre": (x, y, 0)} | more]}


def frames(rig, scenario, form="modelled", steps=0, speed=0.0, faults=(), **options):
    """The backend comes first, since clouds and pictures can be read only while it lives."""
    backend = open_backend("embedded", Rig.model_validate(rig), ranging=form, **options)
    backend = Faulty(backend, read_faults(faults)) if faults else backend
    first = backend.reset(scenario, load_vehicle(), 1)
    return [backend, first, *(backend.step(Command(speed)) for _ in range(steps))]


def heard(scenario, form="modelled", steps=9, faults=(), **sensor):
    """The ranges of one ultrasonic in the middle of the front bumper, ping by ping."""
    rig = {"ultrasonics": {"nose": {"anchor": "front"} | sensor}}
    return np.array([f.echoes["nose"].range for f in frames(rig, scenario, form, steps, faults=faults)[1:]])


def recorded(folder):
    """Two seconds towards a wall, with one sensor of each kind and no ideal scanner."""
    rig = {
        "ultrasonics": {"front-left": {"anchor": "front", "y": 0.3}, "tail": {"anchor": "rear", "yaw": 3.14}},
        "planar_lidars": {
            "flat": {"anchor": "front", "z": 0.4, "field_of_view": 1.0, "rays": 11, "noise": 0}
        },
        "lidars": {"askew": {"columns": 90, "noise": 0, "yaw": 0.5, "pitch": -0.3, "roll": 0.2}},
        "lidar": {"columns": 90, "noise": 0, "rail": {"travel": 0.3, "tilt": 0.2}},
    }
    (folder / "rig.json").write_text(json.dumps(rig))
    driver = SimpleNamespace(
        reset=lambda briefing: None, step=lambda frame: Command(1.0, mount=Mount(0.3, 0.2))
    )
    spec = RunSpec(rig=folder / "rig.json", scanner="none", ranging="modelled", faults="front-left:late=0.2")
    return Runner(spec, driver).record(ground([wall_at(4.0)], time_limit=2))


def filmed():
    """Two seconds past a bay and a kerb towards a wall, by the modelled cameras of `production`."""
    scenario = ground([wall_at(6.0)], time_limit=2, **thing("wheel_stop", 1.0, -2.0))
    bays = [{"id": "a", "polygon": block(-2, 2, 0.5, 7)}]
    scenario = Scenario.model_validate(
        scenario.model_dump() | {"garage": scenario.garage.model_dump() | {"bays": bays}}
    )
    driver = SimpleNamespace(reset=lambda briefing: None, step=lambda frame: Command(1.0))
    return Runner(RunSpec(rig="production", scanner="none", ranging="modelled"), driver).record(scenario)
