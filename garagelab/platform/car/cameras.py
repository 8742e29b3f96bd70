"""A rig's cameras, through OpenCV. Each is read by a thread, so that no picture waits in a queue."""

import math
import threading
import time
from pathlib import Path

import numpy as np

from garagelab.platform.car.settings import Setup
from garagelab.world.errors import InputError, require
from garagelab.world.sensors.frames import Photo
from garagelab.world.sensors.rig import Rig


class LiveCamera:
    def __init__(self, setup: Setup, name: str, size: tuple[int, int] | None = None) -> None:
        """`size` is the width and height that its pictures must have."""
        require("car", "cv2")
        import cv2

        self.photo: Photo | None = None  # the newest, stamped by the host's clock as it came
        self.count = 0
        source, place = setup.car.cameras[name], f"cameras.{name}"
        cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
        self._capture = capture = cv2.VideoCapture(source)
        if size:
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, size[0])
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, size[1])
        found, first = capture.read()
        if not found or (size and first.shape[1::-1] != size):
            capture.release()
            problem, mend = f"{source} gives no picture", "Check its number or path, and that it is free"
            if found and size:
                problem = (
                    f"{source} gives {first.shape[1]}×{first.shape[0]} pictures, not {size[0]}×{size[1]}"
                )
                mend = "Put the camera's own size in the rig"
            raise InputError(setup.file, problem, mend, place)
        self.size: tuple[int, ...] = first.shape[1::-1]
        # A recording would be over in a moment.
        self._pause = 1 / (capture.get(cv2.CAP_PROP_FPS) or 10) if Path(str(source)).is_file() else 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._read, args=(first,), daemon=True)
        self._thread.start()

    def age(self, now: float) -> float:
        return now - self.photo.t if self.photo else math.inf

    def close(self) -> None:
        self._closing.set()
        self._thread.join(1.0)  # a camera that hangs never returns

    def _read(self, last: np.ndarray) -> None:
        while not self._closing.wait(self._pause):
            found, picture = self._capture.read()
            stamp = time.monotonic()
            if not found:
                self._closing.wait(0.05)
            elif not np.array_equal(picture, last):  # every sensor has noise, so this one would be frozen
                self.photo, last = Photo(stamp, np.ascontiguousarray(picture[..., ::-1])), picture
                self.count += 1
        self._capture.release()


def sizes_of(setup: Setup, rig: Rig) -> dict[str, tuple[int, int]]:
    """Of the rig's cameras, each of which the car must have."""
    for name, camera in rig.cameras.items():
        if name not in setup.car.cameras:
            mend = f"Add it, as in {name}: /dev/video0, or take it off the rig"
            raise InputError(setup.file, f"the rig {rig.name} has a camera {name}", mend, "cameras")
        if camera.depth:
            mend = "Turn depth off, or use a stereo pair"
            raise InputError(f"the rig {rig.name}", "OpenCV gives no depth", mend, f"cameras.{name}")
    return {name: (camera.width, camera.height) for name, camera in rig.cameras.items()}
