"""The scenes that an environment's settings ask for."""

from itertools import product
from pathlib import Path

from garagelab.envs.settings import EnvSettings
from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.clearance import check_lanes
from garagelab.garage_gen.lots import LotMix
from garagelab.garage_gen.plan import load_plan
from garagelab.garage_gen.random_plan import random_plan
from garagelab.garage_gen.settings import ScenarioSettings
from garagelab.world.errors import InputError
from garagelab.world.garage import Garage, Parking
from garagelab.world.reading import read_mapping
from garagelab.world.scenario import Scenario, load_scenario, scenario_files
from garagelab.world.vehicle import Vehicle

_LOTS, _GARAGES = 256, 32  # scenes, by default
_VALET_PLAN, _VALET_PEOPLE, _VALET_VEHICLES = "column-grid", 6, 2
_GENERATING = ("bays", "occupancy", "pedestrians", "vehicles", "scenes")


def load_scenes(settings: EnvSettings, vehicle: Vehicle) -> list[Scenario]:
    """Generated scenes have the seeds from 0 up, far below those of evaluation."""
    if settings.in_lots:
        given = {"bays": settings.bays, "levels": settings.level, "occupancies": settings.occupancy}
        mix = LotMix.model_validate({key: value for key, value in given.items() if value})
        return [mix.scenario(seed, vehicle) for seed in range(settings.scenes or _LOTS)]
    source = settings.source or _VALET_PLAN
    if not (files := _stored(Path(source))):
        return _generated(source, settings, vehicle)
    for key in _GENERATING:
        if getattr(settings, key) is not None:
            raise InputError(
                source, f"stored scenarios are used as they are, so `{key}` cannot apply", "Drop it"
            )
    scenes = [load_scenario(file) for file in files]
    for file, scene in zip(files, scenes, strict=True):
        check_lanes(scene.garage, vehicle, file)
    return scenes


def _stored(path: Path) -> tuple[Path, ...]:
    if path.is_dir():
        if not (files := scenario_files(path)):
            raise InputError(path, "this folder holds no scenario", "Give one that `build` or `harden` wrote")
        return files
    may_be_one = path.is_file() and path.suffix.lower() in (".json", ".yaml", ".yml")
    return (path,) if may_be_one and "start" in read_mapping(path) else ()


def _generated(source: str, settings: EnvSettings, vehicle: Vehicle) -> list[Scenario]:
    busy = settings.interface.follows_route
    people = _VALET_PEOPLE * busy if settings.pedestrians is None else settings.pedestrians
    traffic = _VALET_VEHICLES * busy if settings.vehicles is None else settings.vehicles
    kinds: tuple[Parking | None, ...] = settings.bays or (None,)
    combinations = list(product(kinds, settings.occupancy or (ScenarioSettings().occupancy,)))
    fixed = None if source == "random" else load_plan(source)
    garages: dict[Parking | None, Garage] = {}
    scenes = []
    for seed in range(settings.scenes or _GARAGES):
        kind, occupancy = combinations[seed % len(combinations)]
        if fixed is None or kind not in garages:
            plan = fixed or random_plan(seed)
            layout = plan.settings.model_copy(update={"parking": kind or plan.settings.parking})
            garages[kind] = build_garage(plan, layout, vehicle)
        filling = ScenarioSettings(occupancy=occupancy, pedestrians=people, vehicles=traffic)
        scenes.append(build_scenario(garages[kind], filling, seed, vehicle))
    return scenes
