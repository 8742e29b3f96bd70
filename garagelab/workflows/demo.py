"""The whole pipeline in one go."""

from pathlib import Path

from garagelab.agents.bdi_driver import load_agent
from garagelab.garage_gen.plan import load_plan
from garagelab.garage_gen.settings import ScenarioSettings
from garagelab.workflows.build import build
from garagelab.workflows.drive import drive
from garagelab.workflows.progress import Progress, silent
from garagelab.workflows.run import Result
from garagelab.world.reading import shipped
from garagelab.world.vehicle import load_vehicle
from garagelab.world.writing import staged_folder

_AGENT = "valet"
_CONTENTS = ScenarioSettings(occupancy=0.95, pedestrians=6, vehicles=2)  # full enough to need a search


def demo(out: Path, seed: int, progress: Progress = silent) -> Result:
    """Build the Dragon Lake car park, park in it among people and traffic, and write the report."""
    plan = load_plan(shipped("configs/plans")["dragon-lake"])
    vehicle = load_vehicle(shipped("configs/vehicles")["saloon"])
    driver = load_agent(shipped("assets/agents")[_AGENT])
    with staged_folder(out) as stage:
        scenario = build(plan, stage, None, _CONTENTS, vehicle, seed, progress)
        return drive(scenario, driver, _AGENT, vehicle, stage, progress=progress)
