"""The `study` commands."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from garagelab.cli import options
from garagelab.cli.console import finish, progress_bars

DetectorName = Annotated[str, typer.Option("--detector", metavar="NAME", help="yolo, detr or ensemble.")]

_VERDICTS = {True: "Agrees", False: "Differs", None: "Cannot be compared"}

study = typer.Typer(
    help="Measure what a detector sees, beside the paper's figures.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _staged(name: str) -> Callable[..., None]:
    """The command that runs `study_NAME` of the module `workflows.studies.NAME`."""

    def command(
        out: options.Out,
        detector: DetectorName = "yolo",
        weights: options.Weights = None,
        rows: options.Rows = None,
        seed: options.Seed = 0,
        as_json: options.Json = False,
    ) -> None:
        from garagelab.agents.detectors import load_detector
        from garagelab.workflows.studies.remembered import Remembered, identity_of

        run = getattr(import_module(f"garagelab.workflows.studies.{name}"), f"study_{name}")
        loaded = load_detector(detector, weights, rows=rows)
        remembered = Remembered(loaded, identity_of(weights, rows), out / "detections")
        with progress_bars() as progress:
            result = run(remembered, out, seed, progress)
        lines = [f"{_VERDICTS[v['agrees']]}: {v['paper']} Here: {v['here']}" for v in result["verdicts"]]
        finish(result, "\n".join([*lines, result["summary"], f"Report: {out / 'report.html'}"]), as_json)

    return command


for _name, _about in (
    ("light", "Black and white cars at four light levels."),
    ("occlusion", "Vehicles behind pillars and behind each other."),
):
    study.command(_name, help=f"{_about} Run it again to resume.")(_staged(_name))


@study.command()
def photos(
    folder: Annotated[Path, typer.Argument(help="Photographs; the folders in it are searched too.")],
    out: options.Out,
    detector: DetectorName = "yolo",
    weights: options.Weights = None,
    rows: options.Rows = None,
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
