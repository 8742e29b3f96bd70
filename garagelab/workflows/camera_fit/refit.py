"""The job behind `garagelab fit-camera`: survey, fit, check."""

from pathlib import Path

from garagelab.runs.parallel.fingerprint import weights_digest
from garagelab.runs.progress import Progress, silent
from garagelab.workflows.camera_fit.check import Check, check_model
from garagelab.workflows.camera_fit.fit import fit_model
from garagelab.workflows.camera_fit.free_space import check as floor_check
from garagelab.workflows.camera_fit.free_space import fit as floor_fit
from garagelab.workflows.camera_fit.free_space import survey as floor_survey
from garagelab.workflows.camera_fit.survey import FRAMES_A_GARAGE, SurveySettings, survey
from garagelab.world.errors import InputError
from garagelab.world.sensors.frames import Detector


def frames_folder(out: Path) -> Path:
    """Where the frames of a model's file are kept. It refuses a file that no model could be read from."""
    if out.is_dir() or out.suffix.lower() != ".json":
        problem = "this is a folder" if out.is_dir() else "a camera model is a JSON file"
        raise InputError(out, problem, "Give --out a file's name that ends in .json")
    return out.with_suffix(".frames")


def fit_camera(
    detector: Detector, settings: SurveySettings, frames: int, out: Path, progress: Progress = silent
) -> Check:
    """Half of the frames are fitted to, and half check the result. The model is written even if it fails."""
    _require_two_garages(frames, FRAMES_A_GARAGE)
    visits = survey(detector, settings, frames, frames_folder(out), progress)
    progress("Fitting and checking", 0, None)
    model = fit_model([visit for visit in visits if not visit.unseen], settings)
    model.save(out)
    return check_model(model, [visit for visit in visits if visit.unseen], settings.seed)


def fit_free_space(
    weights: Path, seed: int, frames: int, out: Path, progress: Progress = silent
) -> floor_check.FreeSpaceCheck:
    """The same for the network that finds free space. The kept pictures serve any network."""
    _require_two_garages(frames, floor_survey.PICTURES_A_GARAGE)
    visits = floor_survey.survey(weights, seed, frames, frames_folder(out), progress)
    progress("Fitting and checking", 0, None)
    model = floor_fit.fit_model(
        [visit for visit in visits if not visit.unseen], weights_digest(str(weights)) or ""
    )
    model.save(out)
    return floor_check.check_model(model, [visit for visit in visits if visit.unseen], seed)


def _require_two_garages(frames: int, each: int) -> None:
    if frames < 2 * each:
        raise InputError("--frames", f"{frames} cannot both fit and check", f"Give at least {2 * each}")
