"""The commands that train a network or fit a model, and that render the pictures for it."""

from pathlib import Path
from typing import Annotated

import typer

import garagelab
from garagelab.cli import options
from garagelab.cli.console import finish, progress_bars, tell_of_map
from garagelab.world.errors import InputError


def train(
    recipe: Annotated[str, typer.Argument(help="A shipped recipe, such as quick, or a YAML or JSON file.")],
    out: options.Out,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in DIR.")] = False,
    seed: Annotated[int | None, typer.Option(min=0, max=2**40, help="Default: the recipe's.")] = None,
    as_json: options.Json = False,
) -> None:
    """Train a driving policy, a designer, a detector or the free-space network by a recipe."""
    try:
        with progress_bars() as progress:
            report = garagelab.train(recipe, out=out, resume=resume, seed=seed, progress=progress)
    except KeyboardInterrupt:
        typer.echo("Stopped. Run the same command with --resume to go on.", err=True)
        raise
    finish(report, report["summary"], as_json)


def dataset(
    out: options.Out,
    plan: Annotated[
        str | None, typer.Option(help="A plan or a map to take every picture in. Default: random plans.")
    ] = None,
    train: Annotated[int | None, typer.Option(help="Garages to train on. Default: 48.")] = None,
    val: Annotated[int | None, typer.Option(help="Garages to validate on. Default: 4.")] = None,
    test: Annotated[int | None, typer.Option(help="Garages to test on. Default: 12.")] = None,
    frames: Annotated[int | None, typer.Option(help="Pictures of each garage. Default: 16.")] = None,
    width: Annotated[int, typer.Option(min=32, max=4096, help="Of a picture, in pixels.")] = 640,
    height: Annotated[int, typer.Option(min=32, max=4096, help="Of a picture, in pixels.")] = 480,
    binning: Annotated[
        int | None, typer.Option(help="Render the training pictures this many times smaller each way.")
    ] = None,
    crop: Annotated[
        float | None, typer.Option(help="Leave this share off the top and the bottom of training pictures.")
    ] = None,
    markers: Annotated[bool, typer.Option(help="Paint the bays' markers, which give free bays away.")] = True,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Render labelled pictures in YOLO and COCO formats. Run it again to resume."""
    from garagelab.workflows.vision.dataset import render_dataset
    from garagelab.workflows.vision.dataset_settings import DatasetSettings
    from garagelab.workflows.vision.frames import ROOF_CAMERA

    camera = options.with_flags(ROOF_CAMERA, {"width": width, "height": height})
    flags = {"train": train, "val": val, "test": test, "frames": frames, "seed": seed, "plan": plan}
    settings = options.with_flags(
        DatasetSettings(camera=camera), flags | {"binning": binning, "crop": crop, "markers": markers}
    )
    tell_of_map(plan)
    with progress_bars() as progress:
        result = render_dataset(settings, out, workers, progress)
    line = "{}: garages {garages}, pictures {images}, vehicles {vehicle}, people {person}"
    lines = [line.format(split, **counts) for split, counts in result["splits"].items()]
    finish(result, "\n".join([*lines, f"Data set: {result['data']}"]), as_json)


def fit_camera(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model's file, ending in .json.")],
    detector: Annotated[
        str, typer.Option(metavar="NAME", help="yolo, detr or ensemble; or free-space, for that network.")
    ] = "yolo",
    weights: options.Weights = None,
    rows: options.Rows = None,
    frames: Annotated[int, typer.Option(min=20, max=100_000, help="Half to fit, and half to check.")] = 400,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Fit the fast camera model to a detector, and check it. Run it again to resume."""
    from garagelab.agents.detectors import load_detector
    from garagelab.runs.parallel.fingerprint import weights_digest
    from garagelab.workflows.camera_fit import refit
    from garagelab.workflows.camera_fit.check import Check
    from garagelab.workflows.camera_fit.free_space.check import FreeSpaceCheck
    from garagelab.workflows.camera_fit.survey import SurveySettings

    kept = refit.frames_folder(out)  # a wrong name shows before a model is fetched
    check: Check | FreeSpaceCheck
    if detector == "free-space":
        from garagelab.agents.vision.floor_network import SHIPPED

        if rows is not None:
            raise InputError("--rows", "the network for free space has rows of its own", "Drop it")
        with progress_bars() as progress:
            check = refit.fit_free_space(
                SHIPPED if weights is None else Path(weights), seed, frames, out, progress
            )
    else:
        loaded = load_detector(detector, weights, rows=rows)
        detector = loaded.name
        settings = SurveySettings(detector=detector, weights=weights_digest(weights), rows=rows, seed=seed)
        with progress_bars() as progress:
            check = refit.fit_camera(loaded, settings, frames, out, progress)
    data = {"model": str(out), "detector": detector, "frames": frames, "kept_in": str(kept)}
    finish(data | check.as_data(), f"{check.as_text()}\nModel: {out}", as_json, check.passed)
