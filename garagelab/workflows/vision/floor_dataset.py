"""Rendered pictures on their cylinders, with labels, kept as one file for each garage."""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from garagelab.platform.embedded.camera import Renderer
from garagelab.platform.lens_faults import spoilt_photo
from garagelab.workflows.vision.floor_frames import sample_visit
from garagelab.workflows.vision.floor_labels import FloorLabels
from garagelab.world.errors import InputError
from garagelab.world.files.writing import staged_folder
from garagelab.world.sensors.cylinder import cylinder_of
from garagelab.world.sensors.frames import Photo
from garagelab.world.sensors.free_space import BLIND

_SPOILT = 0.1  # share of the pictures that are kept a second time, with mud or a cover on the lens


class Example(NamedTuple):
    unrolled: NDArray[np.uint8]  # as `Cylinder.unroll` gives it
    labels: NDArray[np.uint8]  # as `FloorLabels.of` gives them
    height: float  # m, of the camera


def render_examples(seed: int, frames: int) -> Iterator[Example]:
    scenario, vehicle, markers, moments = sample_visit(seed, frames)
    renderer = Renderer(scenario, vehicle, markers=markers)
    labeller = FloorLabels(scenario, renderer)
    for camera, truth, before, noise in moments:
        cylinder, rng = cylinder_of(camera, vehicle), np.random.default_rng(noise)
        colour = renderer.capture(camera, truth, noise, before=before).colour
        labels = labeller.of(cylinder, truth)
        yield Example(cylinder.unroll(colour), labels, cylinder.eye[2])
        if rng.random() < _SPOILT:
            faults = (rng.uniform(0.1, 1), 0.0) if rng.random() < 0.25 else (0.0, rng.uniform(0.2, 0.95) ** 2)
            # The depth comes back as NaN where the lens is hidden.
            photo = spoilt_photo(
                Photo(0.0, colour, np.zeros(colour.shape[:2], np.float32)), camera, *faults, noise
            )
            hidden = cylinder.resample(np.isnan(np.asarray(photo.depth)))[..., 0] > 0.5
            yield Example(
                cylinder.unroll(photo.colour), np.where(hidden, np.uint8(BLIND), labels), cylinder.eye[2]
            )


def keep_examples(seed: int, frames: int, folder: Path) -> None:
    unrolled, labels, heights = zip(*render_examples(seed, frames), strict=True)
    with staged_folder(folder, "train") as stage:
        np.savez_compressed(
            file_of(seed, frames, stage),
            unrolled=np.concatenate(unrolled, axis=1),
            labels=np.concatenate(labels, axis=2),
            widths=[each.shape[1] for each in unrolled],
            heights=heights,
        )


def kept_examples(path: Path) -> list[Example]:
    try:
        with np.load(path) as kept:
            cuts = kept["widths"].cumsum()[:-1]
            parts = np.split(kept["unrolled"], cuts, axis=1), np.split(kept["labels"], cuts, axis=2)
            return list(map(Example, *parts, kept["heights"].tolist()))
    except (BadZipFile, EOFError, KeyError, ValueError, zlib.error):
        raise InputError(path, "this file is damaged", "Delete it, and it is rendered again") from None


def file_of(seed: int, frames: int, folder: Path) -> Path:
    return folder / f"{seed:010}-{frames}.npz"
