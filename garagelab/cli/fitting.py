"""The command that fits the fast camera model."""

from pathlib import Path
from typing import Annotated

import typer

from garagelab.cli import options
from garagelab.cli.console import finish, progress_bars


def fit_camera(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model's file, ending in .json.")],
    detector: options.Detector = "yolo",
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
    from garagelab.workflows.camera_fit.survey import SurveySettings

    kept = refit.frames_folder(out)  # a wrong name shows before a model is fetched
    loaded = load_detector(detector, weights, rows=rows)
    settings = SurveySettings(detector=loaded.name, weights=weights_digest(weights), rows=rows, seed=seed)
    with progress_bars() as progress:
        check = refit.fit_camera(loaded, settings, frames, out, progress)
    data = {"model": str(out), "detector": loaded.name, "frames": frames, "kept_in": str(kept)}
    finish(data | check.as_data(), f"{check.as_text()}\nModel: {out}", as_json, check.passed)
