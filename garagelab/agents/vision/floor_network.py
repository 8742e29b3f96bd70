"""The network that marks what each cell of a camera's cylinder shows, run by onnxruntime."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from garagelab.agents.rl.onnx_policy import open_session
from garagelab.agents.vision.floor_marks import Marks, free_space_of
from garagelab.world.errors import InputError
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.cylinder import ROWS, cylinder_of, floor_ranges
from garagelab.world.sensors.frames import Photo
from garagelab.world.sensors.free_space import FreeSpace
from garagelab.world.vehicle import Vehicle

SHIPPED = Path(__file__).parents[2] / "assets" / "networks" / "free-space.onnx"
INPUT, OUTPUT = "cylinder", "marks"
CHANNELS = 6


def features(unrolled: NDArray[np.uint8], height: float) -> NDArray[np.float32]:
    """(`CHANNELS`, rows, columns): the colour, where it is visible, the row, and how near its floor is."""
    rows, found = np.arange(ROWS) + 0.5, np.empty((CHANNELS, *unrolled.shape[:2]), np.float32)
    found[:4] = unrolled.transpose(2, 0, 1) * np.float32(4 / 255) - 2
    found[4] = (2 * rows / ROWS - 1)[:, None]
    found[5] = (3 / (1 + floor_ranges(rows, height) / 2) - 1)[:, None]
    return found


class FreeSpaceNetwork:
    """For cameras on one vehicle. `weights` is a file that `garagelab train free-space` wrote."""

    def __init__(
        self, cameras: Mapping[str, Camera], vehicle: Vehicle, weights: str | Path = SHIPPED
    ) -> None:
        self._cylinders = {name: cylinder_of(camera, vehicle) for name, camera in cameras.items()}
        self._session = _session(Path(weights))

    def marks(self, name: str, photo: Photo) -> Marks:
        if name not in self._cylinders:
            known = ", ".join(self._cylinders)
            raise InputError("free space", f"there is no camera {name!r}", f"Give one of: {known}")
        cylinder = self._cylinders[name]
        if photo.colour.shape != (shape := (cylinder.camera.height, cylinder.camera.width, 3)):
            problem = f"its picture has the shape {photo.colour.shape}, not {shape}"
            raise InputError("free space", problem, "Give the rig that took it", f"cameras.{name}")
        chances = self.chances(cylinder.unroll(photo.colour), cylinder.eye[2])
        return Marks(cylinder.eye, cylinder.columns, cylinder.visible, chances)

    def chances(self, unrolled: NDArray[np.uint8], height: float) -> NDArray[np.float32]:
        return np.asarray(self._session.run([OUTPUT], {INPUT: features(unrolled, height)[None]})[0][0])

    def read(self, name: str, photo: Photo) -> FreeSpace:
        return free_space_of(self.marks(name, photo), photo.t)


def _session(path: Path) -> Any:
    return _opened(path, path.stat().st_mtime_ns if path.is_file() else 0)


@lru_cache(maxsize=2)
def _opened(path: Path, _changed: int) -> Any:
    session = open_session(path)
    if [(each.name, each.shape[1:3]) for each in session.get_inputs()] != [(INPUT, [CHANNELS, ROWS])]:
        mend = "Give the model.onnx that `garagelab train free-space` writes"
        raise InputError(path, "this is not a network for free space", mend)
    return session
