"""What the networks share: their classes in our terms, their complaints, and tidying their boxes."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from garagelab.world.errors import InputError
from garagelab.world.sensors.frames import Detection, ObjectClass, Picture, overlap

_KINDS: dict[str, ObjectClass] = {
    "vehicle": "vehicle",
    "car": "vehicle",
    "van": "vehicle",
    "truck": "vehicle",
    "bus": "vehicle",
    "person": "person",
    "pedestrian": "person",
}
_REPEAT = 0.7  # intersection over union; Ultralytics' own limit within a class
_OTHER = {"yolo": "detr", "detr": "yolo"}
_WEIGHTS = {"yolo": "a .pt file", "detr": "a model's folder"}


def kinds_of(names: Mapping[int, str], weights: str) -> dict[int, ObjectClass]:
    """Which of a network's classes are vehicles and which are people."""
    kinds = {int(index): _KINDS[name.lower()] for index, name in names.items() if name.lower() in _KINDS}
    if not kinds:
        problem = f"none of its classes ({', '.join(list(names.values())[:5])}) is a vehicle or a person"
        raise InputError(weights, problem, f"Give --weights with a class called {', '.join(_KINDS)}")
    return kinds


def unavailable(detector: str, weights: str, why: str) -> InputError:
    fix = f"Give --weights with the path of {_WEIGHTS[detector]}, or use --detector {_OTHER[detector]}"
    return InputError(weights, why, fix)


def unloadable(weights: str, error: Exception) -> InputError:
    cause = error.__cause__ or error
    said = next(iter(str(cause).splitlines()), "").split(". ")[0][:160]
    problem = f"these weights cannot be loaded ({type(cause).__name__}{': ' * bool(said)}{said})"
    return InputError(weights, problem, "Copy or download them again, or give other --weights")


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "garagelab"


def check_picture(picture: Picture) -> None:
    if picture.dtype != np.uint8 or picture.ndim != 3 or picture.shape[2] != 3 or not picture.size:
        problem = f"it is {picture.dtype} of shape {picture.shape}"
        raise InputError("picture", problem, "Give RGB as uint8 of shape (rows, columns, 3)")


def tidied(found: Iterable[Detection], picture: Picture) -> list[Detection]:
    """Within the picture, most confident first, and once each: one van may come as a car and as a truck."""
    height, width = map(float, picture.shape[:2])
    kept: list[Detection] = []
    for kind, (left, top, right, bottom), confidence in sorted(found, key=lambda d: -d.confidence):
        box = max(left, 0.0), max(top, 0.0), min(right, width), min(bottom, height)
        repeated = any(other.kind == kind and overlap(other.box, box) > _REPEAT for other in kept)
        if box[0] < box[2] and box[1] < box[3] and not repeated:
            kept.append(Detection(kind, box, confidence))
    return kept
