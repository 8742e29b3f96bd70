"""Everything that an environment's episodes are drawn from, built once."""

import math
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.envs.records import RULES, TASK, BatchConstants
from garagelab.envs.settings import EnvSettings
from garagelab.envs.sources import load_scenes
from garagelab.envs.tasks import ParkingTask, list_tasks
from garagelab.platform.embedded.chance import seeded
from garagelab.platform.records import table
from garagelab.platform.scenery import bay_tables
from garagelab.world.errors import InputError
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Ints, Pose
from garagelab.world.policy.observation import outline_ranges
from garagelab.world.policy.observation_kernel import KINDS
from garagelab.world.vehicle import Vehicle

_NOISE_SEEDS = 4096
_DRAWS_A_TASK = 64  # on average, where sources have shares
_SCENERY = {"env", "source", "bays", "level", "occupancy", "pedestrians", "vehicles", "scenes"}


class ScenePool(NamedTuple):
    scenes: list[Scenario]
    tasks: list[ParkingTask]
    sources: Ints  # of each task

    def scenario(self, index: int, start: Pose, seconds: float) -> Scenario:
        """A task as a scenario that is complete in itself."""
        task = self.tasks[index]
        changes = {"start": start, "goal": task.bay.id, "task": "park", "time_limit": seconds}
        return self.scenes[task.scene].model_copy(update=changes)


def load_pool(settings: EnvSettings, vehicle: Vehicle) -> ScenePool:
    """Environments with the same generated scenes share them. A user's files are read afresh."""
    wanted = EnvSettings(**settings.model_dump(include=_SCENERY))
    return (_build if any(Path(source).exists() for source in settings.source or ()) else _shared)(
        wanted, vehicle
    )


def _build(settings: EnvSettings, vehicle: Vehicle) -> ScenePool:
    by_source, routed = list(load_scenes(settings, vehicle)), settings.interface.follows_route
    scenes = [scene for group in by_source for scene in group]
    if not (tasks := list_tasks(scenes, vehicle, routed)):
        problem = "no free bay can be reached by the lanes" if routed else "no free bay has room before it"
        mend = f"Give scenes with {'a lane graph and ' * routed}a free bay"
        raise InputError(", ".join(settings.sources), problem, mend)
    sources = np.repeat(np.arange(len(by_source)), [len(group) for group in by_source])
    return ScenePool([scene for scene, _ in scenes], tasks, sources[[task.scene for task in tasks]])


_shared = lru_cache(maxsize=2)(_build)


def lay_course(pool: ScenePool, settings: EnvSettings, vehicle: Vehicle, restart: int) -> BatchConstants:
    tasks = pool.tasks
    x, y, heading = np.array([task.start for task in tasks]).T
    bay_x, bay_y, bay_heading = np.array([task.entry.centre for task in tasks]).T
    points = np.array([len(task.route) for task in tasks])
    rows = table(
        TASK,
        x=x,
        y=y,
        heading=heading,
        seconds=[settings.seconds or task.seconds for task in tasks],
        bay_x=bay_x,
        bay_y=bay_y,
        bay_heading=bay_heading,
        room_length=[task.entry.length - vehicle.length for task in tasks],
        room_width=[task.entry.width - vehicle.width for task in tasks],
        # A car turns into a square bay in less room backwards.
        parked_heading=bay_heading + [math.pi * (task.entry.kind == "square") for task in tasks],
        scene=[task.scene for task in tasks],
        kind=[KINDS.index(task.entry.kind) for task in tasks],
        first_point=points.cumsum() - points,
        end_point=points.cumsum(),
    )
    shares = {"head_start": settings.head_start, "governed": settings.governed}
    rules = table(RULES, restart=[restart], **settings.rewards.model_dump(), **shares)
    bays, sides = bay_tables([task.bay for task in tasks])
    routes = np.vstack([task.route for task in tasks])
    draws = _draws(pool, settings)
    return BatchConstants(rules, rows, draws, bays, sides, routes, outline_ranges(vehicle), _noise_states())


def _draws(pool: ScenePool, settings: EnvSettings) -> Ints:
    if not settings.shares:
        return np.arange(len(pool.tasks))
    counts = np.bincount(pool.sources, minlength=len(settings.shares))
    if not counts.all():
        problem = "it has a share of the episodes, but no free bay that can be reached"
        raise InputError(
            settings.sources[int(counts.argmin())], problem, "Drop it from `source` and `shares`"
        )
    chances = (np.array(settings.shares) / counts / sum(settings.shares))[pool.sources]
    return np.repeat(np.arange(len(chances)), np.ceil(chances * len(chances) * _DRAWS_A_TASK).astype(int))


@cache
def _noise_states() -> NDArray[np.uint64]:
    return np.array([seeded(seed) for seed in range(_NOISE_SEEDS)])
