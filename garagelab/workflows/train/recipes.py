"""Finding a recipe, and handing it to the trainer of its algorithm."""

from collections.abc import Callable
from os import fspath
from pathlib import Path
from typing import Any

from garagelab.runs.progress import Progress, silent
from garagelab.world.errors import InputError, require
from garagelab.world.files.reading import Name, locate, read_mapping
from garagelab.world.files.spelling import folded

# Takes the recipe's mapping and path, the folder, whether to resume, a seed and a progress display.
# What it returns has a "summary".
Trainer = Callable[[dict[str, Any], Path, Path, bool, int | None, Progress], dict[str, Any]]


def train(
    recipe: Name,
    *,
    out: Name,
    resume: bool = False,
    seed: int | None = None,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Train by a shipped recipe or a file. `seed` replaces the recipe's. It returns what `--json` prints."""
    path = locate(fspath(recipe), "configs/recipes", "recipe")
    data = read_mapping(path)
    algorithm = data.get("algorithm")
    if isinstance(algorithm, str):
        algorithm = folded(algorithm)
    if not isinstance(algorithm, str) or algorithm not in _TRAINERS:
        problem = "this is missing" if algorithm is None else f"there is no algorithm {algorithm!r}"
        raise InputError(path, problem, f"Write one of: {', '.join(_TRAINERS)}", "algorithm")
    return _TRAINERS[algorithm](data, path, Path(out), resume, seed, progress)


def require_training() -> None:
    require("train", "torch", "stable_baselines3", "tensorboard", "onnx", "filelock")


def _policy(
    data: dict[str, Any], path: Path, out: Path, resume: bool, seed: int | None, progress: Progress
) -> dict[str, Any]:
    from garagelab.workflows.train.checking import checked_recipe

    recipe = checked_recipe(data, path, seed)  # before torch, which takes seconds to import
    require_training()
    from garagelab.workflows.train.training import train_policy

    return train_policy(recipe, out, resume, progress)


def _detector(
    data: dict[str, Any], path: Path, out: Path, resume: bool, seed: int | None, progress: Progress
) -> dict[str, Any]:
    from garagelab.workflows.vision import train_yolo

    return train_yolo.train(data, path, out, resume, seed, progress)


def _free_space(
    data: dict[str, Any], path: Path, out: Path, resume: bool, seed: int | None, progress: Progress
) -> dict[str, Any]:
    from garagelab.workflows.vision import train_free_space

    return train_free_space.train(data, path, out, resume, seed, progress)


def _designer(
    data: dict[str, Any], path: Path, out: Path, resume: bool, seed: int | None, progress: Progress
) -> dict[str, Any]:
    from garagelab.workflows.train.designer_recipe import checked_designer_recipe

    recipe = checked_designer_recipe(data, path, seed)
    require_training()
    from garagelab.workflows.train.designer_training import train_designer

    return train_designer(recipe, out, resume, progress)


_TRAINERS: dict[str, Trainer] = {
    "ppo": _policy,
    "sac_her": _policy,
    "yolo": _detector,
    "designer": _designer,
    "free_space": _free_space,
}
