"""Everything that an environment's episodes are drawn from, built once."""

import math
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.envs.errands import Errand, list_errands
from garagelab.envs.records import ERRAND, RULES, Course
from garagelab.envs.settings import EnvSettings
from garagelab.envs.sources import load_scenes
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
_DRAWS_AN_ERRAND = 64  # on average, where sources have shares
_SCENERY = {"env", "source", "bays", "level", "occupancy", "pedestrians", "vehicles", "scenes"}


class Pool(NamedTuple):
    scenes: list[Scenario]
    errands: list[Errand]
    sources: Ints  # of each errand

    def scenario(self, index: int, start: Pose, seconds: float) -> Scenario:
        """An errand as a scenario that is complete in itself."""
        errand = self.errands[index]
        changes = {"start": start, "goal": errand.bay.id, "task": "park", "time_limit": seconds}
        return self.scenes[errand.scene].model_copy(update=changes)


def load_pool(settings: EnvSettings, vehicle: Vehicle) -> Pool:
    """Environments with the same generated scenes share them. A user's files are read afresh."""
    wanted = EnvSettings(**settings.model_dump(include=_SCENERY))
    return (_build if any(Path(source).exists() for source in settings.source or ()) else _shared)(
        wanted, vehicle
    )


def _build(settings: EnvSettings, vehicle: Vehicle) -> Pool:
    by_source, routed = list(load_scenes(settings, vehicle)), settings.interface.follows_route
    scenes = [scene for group in by_source for scene in group]
    if not (errands := list_errands(scenes, vehicle, routed)):
        problem = "no free bay can be reached by the lanes" if routed else "no free bay has room before it"
        mend = f"Give scenes with {'a lane graph and ' * routed}a free bay"
        raise InputError(", ".join(settings.sources), problem, mend)
    sources = np.repeat(np.arange(len(by_source)), [len(group) for group in by_source])
    return Pool([scene for scene, _ in scenes], errands, sources[[errand.scene for errand in errands]])


_shared = lru_cache(maxsize=2)(_build)


def lay_course(pool: Pool, settings: EnvSettings, vehicle: Vehicle, restart: int) -> Course:
    errands = pool.errands
    x, y, heading = np.array([errand.start for errand in errands]).T
    bay_x, bay_y, bay_heading = np.array([errand.entry.centre for errand in errands]).T
    points = np.array([len(errand.route) for errand in errands])
    rows = table(
        ERRAND,
        x=x,
        y=y,
        heading=heading,
        seconds=[settings.seconds or errand.seconds for errand in errands],
        bay_x=bay_x,
        bay_y=bay_y,
        bay_heading=bay_heading,
        room_length=[errand.entry.length - vehicle.length for errand in errands],
        room_width=[errand.entry.width - vehicle.width for errand in errands],
        # A car turns into a square bay in less room backwards.
        parked_heading=bay_heading + [math.pi * (errand.entry.kind == "square") for errand in errands],
        scene=[errand.scene for errand in errands],
        kind=[KINDS.index(errand.entry.kind) for errand in errands],
        first_point=points.cumsum() - points,
        end_point=points.cumsum(),
    )
    shares = {"head_start": settings.head_start, "governed": settings.governed}
    rules = table(RULES, restart=[restart], **settings.rewards.model_dump(), **shares)
    bays, sides = bay_tables([errand.bay for errand in errands])
    routes = np.vstack([errand.route for errand in errands])
    draws = _draws(pool, settings)
    return Course(rules, rows, draws, bays, sides, routes, outline_ranges(vehicle), _noise_states())


def _draws(pool: Pool, settings: EnvSettings) -> Ints:
    if not settings.shares:
        return np.arange(len(pool.errands))
    counts = np.bincount(pool.sources, minlength=len(settings.shares))
    if not counts.all():
        problem = "it has a share of the episodes, but no free bay that can be reached"
        raise InputError(
            settings.sources[int(counts.argmin())], problem, "Drop it from `source` and `shares`"
        )
    chances = (np.array(settings.shares) / counts / sum(settings.shares))[pool.sources]
    return np.repeat(np.arange(len(chances)), np.ceil(chances * len(chances) * _DRAWS_AN_ERRAND).astype(int))


@cache
def _noise_states() -> NDArray[np.uint64]:
    return np.array([seeded(seed) for seed in range(_NOISE_SEEDS)])
