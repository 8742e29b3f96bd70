"""Training the network for free space by a recipe, and testing it on garages that it has not seen."""

import io
import json
import pickle
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from garagelab.agents.vision.floor_network import FreeSpaceNetwork
from garagelab.runs.progress import Progress
from garagelab.workflows.vision.dataset import render_all
from garagelab.workflows.vision.floor_dataset import Example, file_of, keep_examples, kept_examples
from garagelab.workflows.vision.floor_recipe import FreeSpaceRecipe
from garagelab.workflows.vision.floor_score import score
from garagelab.workflows.vision.training_state import CHECKPOINT, TrainingState
from garagelab.world.errors import InputError, require
from garagelab.world.files.reading import check_format
from garagelab.world.files.writing import write_file
from garagelab.world.garage.scenario import FIRST_EVALUATION_SEED
from garagelab.world.vehicle import load_vehicle

_MODEL, _PICTURES, _COMMAND = "model.onnx", "pictures", "train"
_KEPT_EVERY = 250  # steps

_State = TrainingState[FreeSpaceRecipe]


def train(
    data: dict[str, Any], path: Path, out: Path, resume: bool, seed: int | None, progress: Progress
) -> dict[str, Any]:
    """Write `model.onnx` and `result.json`. `data` is what the recipe's file, `path`, holds."""
    check_format(data, 1, path)
    recipe = FreeSpaceRecipe.checked(data if seed is None else data | {"seed": seed}, path)
    require("train", "torch", "onnx")
    state = _State(recipe=recipe).earlier(out, resume, _MODEL)
    state.save(out)
    if not (out / _MODEL).is_file():
        state = _fit(state, _examples(range(recipe.garages), recipe, out, progress), out, progress)
    unseen = range(FIRST_EVALUATION_SEED, FIRST_EVALUATION_SEED + recipe.test_garages)
    network = FreeSpaceNetwork({}, load_vehicle(), out / _MODEL)
    scores = score(_examples(unseen, recipe, out, progress), network.chances)
    errors = ", ".join(f"{band['median']:.3f} m at {name} m" for name, band in scores["range_error"].items())
    summary = (
        f"On {scores['pictures']} pictures of unseen garages the median error of a range is {errors}, after "
        f"{recipe.steps} steps in {state.cpu_seconds / 60:.1f} CPU minutes. Network: {out / _MODEL}"
    )
    result = {"format": 1, "summary": summary, "weights": str(out / _MODEL), **scores}
    result |= {"steps": recipe.steps, "cpu_seconds": state.cpu_seconds}
    write_file(out / "result.json", json.dumps(result, indent=1) + "\n", _COMMAND)
    return result


def _examples(seeds: range, recipe: FreeSpaceRecipe, out: Path, progress: Progress) -> list[Example]:
    folder = (out / _PICTURES).resolve()
    files = {seed: file_of(seed, recipe.frames, folder) for seed in seeds}
    waiting = [seed for seed, file in files.items() if not file.is_file()]
    rendered = render_all(partial(keep_examples, frames=recipe.frames, folder=folder), waiting, out, None)
    for done, _ in enumerate(rendered, len(seeds) - len(waiting) + 1):
        progress("Garages", done, len(seeds))
    return [example for file in files.values() for example in kept_examples(file)]


def _fit(state: _State, examples: Sequence[Example], out: Path, progress: Progress) -> _State:
    import torch

    from garagelab.workflows.vision.floor_fit import Fit

    began, fit = time.process_time() - state.cpu_seconds, Fit(state.recipe, examples)
    if (out / CHECKPOINT).is_file():
        try:
            fit.restore(torch.load(out / CHECKPOINT, weights_only=True))
        except (EOFError, KeyError, OSError, RuntimeError, pickle.UnpicklingError):
            raise InputError(out / CHECKPOINT, "this file is damaged", "Delete it to start again") from None
    for _ in fit.steps():
        progress("Training", fit.done, state.recipe.steps)
        if fit.done % _KEPT_EVERY == 0 or fit.done == state.recipe.steps:
            torch.save(fit.state(), kept := io.BytesIO())
            write_file(out / CHECKPOINT, kept.getvalue(), _COMMAND)
            state = state.model_copy(update={"cpu_seconds": round(time.process_time() - began, 1)})
            state.save(out)
    write_file(out / _MODEL, fit.model.as_onnx(), _COMMAND)
    return state
