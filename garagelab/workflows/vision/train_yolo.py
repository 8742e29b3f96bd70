"""Training YOLO by a recipe, and testing it on garages that it has not seen."""

import io
import json
import time
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import yaml

from garagelab.agents.detectors.contained import contained
from garagelab.agents.detectors.yolo import find_weights, load_model
from garagelab.runs.progress import Progress
from garagelab.workflows.vision.dataset import render_dataset
from garagelab.workflows.vision.training_state import CHECKPOINT, STATE, TrainingState
from garagelab.workflows.vision.yolo_recipe import YoloNetwork, YoloRecipe, checked_recipe, existing_data
from garagelab.world.errors import InputError, require
from garagelab.world.files.writing import staged_folder, write_file

_MODEL, _WORK = "model.pt", "ultralytics"
_COMMAND = "train"
_OVERWRITTEN = ("args.yaml", "results.csv", "weights/last.pt", "weights/best.pt")  # by Ultralytics, in _WORK


_State = TrainingState[YoloRecipe]


def train(
    data: dict[str, Any], path: Path, out: Path, resume: bool, seed: int | None, progress: Progress
) -> dict[str, Any]:
    """Write `model.pt` and `result.json`. `data` is what the recipe's file, `path`, holds."""
    recipe = checked_recipe(data, path, seed)
    require("vision", "torch", "ultralytics")
    state = _State(recipe=recipe).earlier(out, resume, _MODEL)
    splits = None if recipe.data is None else existing_data(path.parent / Path(recipe.data).expanduser())
    start = None if (out / _MODEL).is_file() else _starting_weights(recipe, path, out)
    _clear_the_way(start, out)
    state.save(out)
    if splits is None:
        render_dataset(recipe.dataset, out / "dataset", progress=progress)
        splits = existing_data(out / "dataset")
    write_file(out / _WORK / "data.yaml", yaml.safe_dump(splits), _COMMAND)
    # Some of its progress bars go to standard output whatever it is told.
    with contained(), warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        if not (out / _MODEL).is_file():
            state = _fit(state, start, out.resolve(), progress)
        progress("Testing", 0, 1)
        scores = _test(recipe, out.resolve())
        progress("Testing", 1, 1)
    classes = ", ".join(f"{name} {score['map50']:.3f}" for name, score in scores["classes"].items())
    summary = (
        f"mAP50 is {scores['map50']:.3f} on the test split ({classes}), after {recipe.epochs} epochs in "
        f"{state.cpu_seconds / 60:.1f} CPU minutes. Weights: {out / _MODEL}"
    )
    result = {"format": 1, "summary": summary, "weights": str(out / _MODEL), **scores}
    result |= {"epochs": recipe.epochs, "cpu_seconds": state.cpu_seconds}
    write_file(out / "result.json", json.dumps(result, indent=1) + "\n", _COMMAND)
    return result


def _starting_weights(recipe: YoloRecipe, path: Path, out: Path) -> Path | None:
    """Loaded once here, so that a bad file shows before the data set is rendered."""
    if (out / CHECKPOINT).is_file():
        weights = out / CHECKPOINT
    elif recipe.weights is None:
        return None
    else:
        beside = path.parent / recipe.weights
        try:
            weights = find_weights(str(beside) if beside.is_file() else recipe.weights)
        except InputError as error:
            mend = "Give the path of a .pt file, or leave this out to train from scratch"
            raise InputError(path, f"{recipe.weights}: {error.problem}", mend, "weights") from None
    load_model(weights)
    return weights.resolve()


def _clear_the_way(start: Path | None, out: Path) -> None:
    """Ultralytics writes over whatever has the names of its working files."""
    files = [out / _WORK / name for name in _OVERWRITTEN]
    if start in [file.resolve() for file in files]:
        raise InputError(out, f"the training would overwrite {start}", "Choose another folder")
    with staged_folder(out, _COMMAND, stale=[] if (out / STATE).exists() else files):
        pass


def _network_file(network: YoloNetwork, out: Path) -> Path:
    from ultralytics.nn.tasks import yaml_model_load

    layers = yaml_model_load(f"{network.base}.yaml")  # type: ignore[no-untyped-call]
    depth, _, most_channels = layers["scales"]["n"]
    layers |= {"scales": {"n": [depth, network.width, most_channels]}, "reg_max": network.box_bins}
    path = out / _WORK / f"{network.base}-own.yaml"  # Ultralytics reads the scale, n, off the name
    write_file(path, yaml.safe_dump(layers), _COMMAND)
    return path


def _common(recipe: YoloRecipe, out: Path) -> dict[str, object]:
    work = out / _WORK
    return {"data": str(work / "data.yaml"), "save_dir": str(work), "imgsz": recipe.size, "plots": False}


def _options(recipe: YoloRecipe) -> dict[str, object]:
    return {
        "epochs": recipe.epochs,
        "batch": recipe.batch,
        "nbs": recipe.batch,  # a step for every batch: a short run has none to spare
        "optimizer": "AdamW",
        "lr0": recipe.learning_rate,
        "lrf": 0.02,
        "momentum": 0.9,
        "warmup_epochs": recipe.warm_up,
        "warmup_bias_lr": 0.0,  # the default suits SGD
        "rect": True,  # no padding to a square, and so no mosaics
        "close_mosaic": 0,
        "scale": recipe.zoom,
        "translate": recipe.shift,
        "cache": "ram" if recipe.in_memory else False,
        "val": False,  # but for after the last epoch
        "patience": 0,
        "amp": False,  # its self-check downloads weights
        "seed": recipe.seed % 2**31,
    }


def _fit(state: _State, start: Path | None, out: Path, progress: Progress) -> _State:
    from ultralytics.models.yolo.detect import DetectionTrainer
    from ultralytics.utils.torch_utils import strip_optimizer

    recipe, began, steps = state.recipe, time.process_time() - state.cpu_seconds, 0

    def stepped(trainer: Any) -> None:
        nonlocal steps
        steps, batches = steps + 1, len(trainer.train_loader)
        progress("Training", trainer.start_epoch * batches + steps, recipe.epochs * batches)

    def keep(trainer: Any) -> None:
        """Ultralytics overwrites its own checkpoint in place, which a kill would leave broken."""
        nonlocal state
        state = state.model_copy(update={"cpu_seconds": round(time.process_time() - began, 1)})
        if trainer.epoch + 1 < recipe.epochs:
            write_file(out / CHECKPOINT, trainer.last.read_bytes(), _COMMAND)
        else:
            with staged_folder(out, _COMMAND) as stage:
                strip_optimizer(trainer.last, str(stage / _MODEL))
            # Only now, so that a kill leaves one of the two.
            with staged_folder(out, _COMMAND, sweep=lambda receipt: receipt.place == CHECKPOINT):
                pass
        state.save(out)

    options = _common(recipe, out) | _options(recipe)
    options["model"] = str(start or _network_file(recipe.network, out))
    options["resume"] = (out / CHECKPOINT).is_file() and str(start)
    trainer: Any = DetectionTrainer(overrides=options)
    trainer.final_eval = lambda: None  # it would validate a second time
    trainer.add_callback("on_train_batch_end", stepped)
    trainer.add_callback("on_model_save", keep)
    try:
        trainer.train()
    except (FileNotFoundError, RuntimeError, ValueError) as error:
        if steps or isinstance(error, InputError):
            raise
        problem = f"training cannot start ({next(iter(str(error).splitlines()), '')})"
        raise InputError(recipe.data or out / "dataset", problem, "Check its pictures and labels") from None
    for copy in (trainer.last, trainer.best):
        copy.unlink(missing_ok=True)
    return state


def _test(recipe: YoloRecipe, out: Path) -> dict[str, Any]:
    metrics = load_model(out / _MODEL).val(split="test", verbose=False, **_common(recipe, out))
    classes = {}
    for row, index in enumerate(metrics.ap_class_index):
        figures = zip(("precision", "recall", "map50", "map50_95"), metrics.class_result(row), strict=True)
        classes[metrics.names[index]] = {name: float(value) for name, value in figures}
        classes[metrics.names[index]]["objects"] = int(metrics.nt_per_class[index])
    return {"map50": float(metrics.box.map50), "map50_95": float(metrics.box.map), "classes": classes}
