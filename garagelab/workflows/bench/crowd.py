"""A run with ten actors near the car, for the benchmarks of the run-time check."""

import math

from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.plans.plan import load_plan
from garagelab.garage_gen.settings import ScenarioSettings
from garagelab.world.garage.scenario import Actor, Scenario
from garagelab.world.geometry import Pose

ACTORS = 10
SECONDS = 60.0
_PACE = 0.55  # m/s at which the crowd moves down the aisle


def crowded_aisle() -> Scenario:
    """Dragon Lake's first aisle, with nine people weaving along it round the car, and a vehicle in front."""
    garage = build_garage(load_plan("dragon-lake"))
    scenario = build_scenario(garage, ScenarioSettings(occupancy=1.0), 0)
    y = max(y for x, y in garage.lanes.nodes if x > 40)
    start, times = Pose(36.0, y, 0.0), range(int(SECONDS) + 1)
    actors = [Actor(id="vehicle", kind="vehicle", track=tuple((t, 44.0 + _PACE * t, y) for t in times))]
    for n in range(ACTORS - 1):
        x, side = 31.0 + 1.3 * n, (3.1, -3.1)[n % 2]
        track = tuple((t, x + _PACE * t, y + side + 0.1 * math.sin(t + n)) for t in times)
        actors.append(Actor(id=f"person-{n}", kind="pedestrian", track=track))
    return scenario.model_copy(update={"start": start, "actors": tuple(actors), "time_limit": SECONDS})
