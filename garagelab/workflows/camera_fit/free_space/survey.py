"""Rendered pictures, kept on their cylinders for any network to read. A survey resumes by garages."""

import io
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from garagelab.agents.vision.floor_marks import Marks, free_space_of
from garagelab.agents.vision.floor_network import FreeSpaceNetwork
from garagelab.platform.embedded.camera import Renderer
from garagelab.runs.progress import Progress, silent
from garagelab.workflows.vision.floor_frames import Moment, has_own_plan, sample_visit
from garagelab.world.errors import InputError
from garagelab.world.files.archives import read_archive
from garagelab.world.files.model import Model
from garagelab.world.files.reading import read_model
from garagelab.world.files.writing import write_file
from garagelab.world.garage.scenario import FIRST_EVALUATION_SEED, Scenario
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Truth
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.cylinder import cylinder_of
from garagelab.world.sensors.free_space import FreeSpace
from garagelab.world.vehicle import Vehicle, load_vehicle

PICTURES_A_GARAGE = 20
STEPS = (0.15, 0.8)  # m that the car goes on from a picture, to see which misses and errors last
_FOLLOWED = 2  # pictures of each fitting garage
_SEEDS = 100_000  # for each of the command's own
_FIRST_SEED = FIRST_EVALUATION_SEED // 2  # far from those of the garages that the network is trained on


class Shot(Model):
    camera: Camera
    pose: Pose
    actors: tuple[Pose, ...]
    objects: tuple[tuple[float, float, float, float], ...]
    follows: int | None = Field(None, description="the garage's picture that it is a step on from")
    step: float = Field(0.0, description="m")

    def truth(self, t: float = 0.0) -> Truth:
        actors, objects = np.reshape(self.actors, (-1, 3)), np.reshape(self.objects, (-1, 4))
        return Truth(t, self.pose, 0.0, 0.0, actors, objects=objects)


class Shots(Model):
    """Where everything was in the pictures of one garage."""

    format: Literal[1] = 1
    scenario: Scenario
    vehicle: Vehicle
    shots: tuple[Shot, ...]


class Visit(NamedTuple):
    scenario: Scenario
    vehicle: Vehicle
    shots: tuple[Shot, ...]
    spaces: list[FreeSpace]  # what the network made of each
    unseen: bool  # whether it is kept back for the check


def garage_seeds(seed: int, pictures: int) -> list[int]:
    """Fitting and evaluation garages in turn. The latter have plans that no other garage has."""
    first = seed * _SEEDS % _FIRST_SEED
    pairs = zip(count(_FIRST_SEED + first), filter(has_own_plan, count(FIRST_EVALUATION_SEED + first)))
    return list(islice((each for pair in pairs for each in pair), math.ceil(pictures / PICTURES_A_GARAGE)))


def survey(weights: Path, seed: int, pictures: int, folder: Path, progress: Progress = silent) -> list[Visit]:
    network, visits, seeds = FreeSpaceNetwork({}, load_vehicle(), weights), [], garage_seeds(seed, pictures)
    for done, garage in enumerate(seeds, 1):
        (kept, unrolled), spaces = kept_pictures(garage, folder), []
        for shot, picture in zip(kept.shots, unrolled, strict=True):
            cylinder = cylinder_of(shot.camera, kept.vehicle)
            chances = network.chances(picture, cylinder.eye[2])
            spaces.append(
                free_space_of(Marks(cylinder.eye, cylinder.columns, cylinder.visible, chances), 0.0)
            )
        visits.append(Visit(kept.scenario, kept.vehicle, kept.shots, spaces, garage >= FIRST_EVALUATION_SEED))
        progress("Pictures", done * PICTURES_A_GARAGE, len(seeds) * PICTURES_A_GARAGE)
    return visits


def kept_pictures(seed: int, folder: Path) -> tuple[Shots, list[NDArray[np.uint8]]]:
    """They are rendered unless the folder holds them whole, and on the same cylinders."""
    places, pictures = folder / f"floor-{seed}.json", folder / f"floor-{seed}.npz"
    try:
        kept, members = read_model(Shots, places), read_archive(pictures, "")
        unrolled = [np.load(io.BytesIO(members[f"arr_{n}.npy"])) for n in range(len(kept.shots))]
        cylinders = (cylinder_of(shot.camera, kept.vehicle) for shot in kept.shots)
        if all(np.array_equal(a[..., 3] > 0, b.visible) for a, b in zip(unrolled, cylinders, strict=True)):
            return kept, unrolled
    except (InputError, KeyError):
        pass
    scenario, vehicle, markers, moments = sample_visit(seed, PICTURES_A_GARAGE)
    renderer, shots, unrolled = Renderer(scenario, vehicle, markers=markers), [], []
    for (camera, truth, before, noise), follows, step in _taken(moments, seed < FIRST_EVALUATION_SEED):
        colour = renderer.capture(camera, truth, noise, before=before).colour
        unrolled.append(cylinder_of(camera, vehicle).unroll(colour))
        plain = Camera.model_validate(camera.model_dump(include=set(Camera.model_fields)))
        where = {"pose": truth.pose, "actors": truth.actors.tolist(), "objects": truth.objects.tolist()}
        shots.append(Shot.model_validate(where | {"camera": plain, "follows": follows, "step": step}))
    kept, packed = Shots(scenario=scenario, vehicle=vehicle, shots=tuple(shots)), io.BytesIO()
    np.savez(packed, *unrolled)
    write_file(pictures, packed.getvalue())
    write_file(places, kept.model_dump_json())
    return kept, unrolled


def _taken(moments: tuple[Moment, ...], fitting: bool) -> Iterator[tuple[Moment, int | None, float]]:
    """In a fitting garage, the last pictures are the first ones from a little further on."""
    later = [(n, step) for n in range(_FOLLOWED if fitting else 0) for step in STEPS]
    yield from ((moment, None, 0.0) for moment in moments[: len(moments) - len(later)])
    for number, (first, step) in enumerate(later, 1):
        camera, *truths, noise = moments[first]
        truth, before = (replace(each, pose=each.pose.ahead(step)) for each in truths)
        yield Moment(camera, truth, before, noise + number), first, step
