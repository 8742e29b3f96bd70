"""The `study` commands."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from garagelab.cli import options
from garagelab.cli.console import finish, progress_bars

DetectorName = Annotated[str, typer.Option("--detector", metavar="NAME", help="yolo, detr or ensemble.")]
Weights = Annotated[
    str | None,
    typer.Option(
        "--weights",
        metavar="WEIGHTS",
        help="A published name or a path. For an ensemble, its members: yolo=best.pt*2,detr",
    ),
]
Rows = Annotated[
    int | None, typer.Option(help="Scale a picture's shorter side to so many pixels for the detector.")
]

study = typer.Typer(
    help="Measure what a detector sees, beside the paper's figures.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@study.command()
def light(
    out: options.Out,
    detector: DetectorName = "yolo",
    weights: Weights = None,
    rows: Rows = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Black and white cars at four light levels. Run it again to resume."""
    from garagelab.workflows.studies.light import study_light

    _tell(_staged(study_light, out, detector, weights, rows, seed), out, as_json)


@study.command()
def occlusion(
    out: options.Out,
    detector: DetectorName = "yolo",
    weights: Weights = None,
    rows: Rows = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Vehicles behind pillars and behind each other. Run it again to resume."""
    from garagelab.workflows.studies.occlusion import study_occlusion

    _tell(_staged(study_occlusion, out, detector, weights, rows, seed), out, as_json)


@study.command()
def photos(
    folder: Annotated[Path, typer.Argument(help="Photographs; the folders in it are searched too.")],
    out: options.Out,
    detector: DetectorName = "yolo",
    weights: Weights = None,
    rows: Rows = None,
    as_json: options.Json = False,
) -> None:
    """Run a detector on your own photographs."""
    from garagelab.agents.detectors import load_detector
    from garagelab.workflows.vision.photos import list_photos, study_photos

    list_photos(folder, out)  # a wrong folder shows before a model is fetched
    loaded = load_detector(detector, weights, rows=rows)
    with progress_bars() as progress:
        result = study_photos(folder, loaded, out, progress)
    lines = [f"Left out {name}: {why}." for name, why in result["skipped"].items()]
    finish(result, "\n".join([*lines, result["summary"], f"Report: {out / 'report.html'}"]), as_json)


def _staged(
    run: Callable[..., dict[str, Any]], out: Path, name: str, weights: str | None, rows: int | None, seed: int
) -> dict[str, Any]:
    from garagelab.agents.detectors import load_detector
    from garagelab.workflows.studies.remembered import Remembered, identity_of

    detector = load_detector(name, weights, rows=rows)
    with progress_bars() as progress:
        return run(Remembered(detector, identity_of(weights, rows), out / "detections"), out, seed, progress)


def _tell(result: dict[str, Any], out: Path, as_json: bool) -> None:
    words = {True: "Agrees", False: "Differs", None: "Cannot be compared"}
    lines = [f"{words[each['agrees']]}: {each['paper']} Here: {each['here']}" for each in result["verdicts"]]
    finish(result, "\n".join([*lines, result["summary"], f"Report: {out / 'report.html'}"]), as_json)
