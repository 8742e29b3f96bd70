"""The options about perception, checked against each other."""

from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field

from garagelab.agents.seeing import Mode
from garagelab.runs.perception import RATE, Perception, Scanner
from garagelab.world.errors import InputError, require
from garagelab.world.files.model import Model
from garagelab.world.sensors.frames import PERIOD

if TYPE_CHECKING:
    from garagelab.world.sensors.rig import Rig


_RIG, _DETECTOR, _MODEL = "roof-camera", "yolo", "detr"


class PerceptionOptions(Model):
    """As on the command line. What is None was not given."""

    perception: Mode = "lidar"
    rig: str | None = None
    detector: str | None = None
    weights: str | None = None
    rows: int | None = None
    camera_model: str | None = None
    trust: str | None = None
    camera_rate: float | None = Field(None, gt=0, le=1 / PERIOD, description="looks a second")
    scanner: Scanner = "planar"
    aruco: bool = False

    def load(self, *, fast: bool = False) -> Perception | None:
        """None if they ask for no rig. `fast` makes the camera model the default, not the detector."""
        looks = self.perception != "lidar"
        asked = any(value is not None for value in (self.detector, self.weights, self.rows))
        real = looks and (asked or not (fast or self.camera_model is not None))
        self._refuse_idle(looks, asked, real)
        rig = self._rig(looks)
        if rig is None:
            return None
        model = None
        if looks and (self.perception == "camera" or not real):
            from garagelab.world.sensors.camera_model import load_camera_model

            model = load_camera_model(_or(self.trust if real else self.camera_model, _MODEL))
        weights = Path(self.weights) if self.weights and Path(self.weights).is_file() else self.weights
        detector = (_or(self.detector, _DETECTOR), weights, self.rows) if real else None
        rate = self.camera_rate or RATE
        return Perception(rig, self.perception, detector, model, rate, self.scanner, self.aruco)

    def _refuse_idle(self, looks: bool, asked: bool, real: bool) -> None:
        """An option that would have no effect is a mistake."""
        for name in () if looks else ("detector", "weights", "rows", "camera_model", "trust"):
            if getattr(self, name) is not None:
                problem = "with --perception lidar no picture is searched"
                raise InputError(f"--{name.replace('_', '-')}", problem, "Add --perception camera or fused")
        if self.camera_rate and not (looks or self.aruco):
            raise InputError("--camera-rate", "no camera is used", "Add --perception camera or fused")
        if looks and self.camera_rate and self.camera_rate < 1:
            raise InputError("--camera-rate", "tracks would be forgotten between pictures", "Give 1 to 10")
        if asked and self.camera_model is not None:
            problem = "it takes the place of the real detector that --detector, --weights or --rows asks for"
            mend = "Give one or the other. --trust gives a model to go with a real detector"
            raise InputError("--camera-model", problem, mend)
        if self.trust is not None and not (real and self.perception == "camera"):
            problem = "it counts only with --perception camera and a real detector"
            raise InputError("--trust", problem, "Drop it, or give --perception camera and --detector")

    def _rig(self, looks: bool) -> "Rig | None":
        name = _RIG if self.rig is None and looks else self.rig
        rig = None
        if name is not None:
            from garagelab.world.sensors.rig import load_rig

            rig = load_rig(name)
        for wanted, option, part, modules in (
            (looks, f"--perception {self.perception}", "cameras", ()),
            (self.aruco, "--aruco", "cameras", ("cv2",)),
            (self.scanner == "3d", "--scanner 3d", "lidar", ("kiss_icp",)),
        ):
            if wanted and not getattr(rig, part, None):
                problem = f"the rig {rig.name} has no {part}" if rig else "the car has no rig"
                raise InputError(option, problem, f"Give a --rig with {part}, such as thesis")
            require("vision", *modules if wanted else ())
        return rig


def _or(given: str | None, default: str) -> str:
    """An empty name is a mistake, to be reported by whatever looks it up."""
    return default if given is None else given
