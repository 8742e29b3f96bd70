import numpy as np

from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.frames import Detection

TINY = Camera(width=64, height=48, antialiasing=0)


class RedPaint:
    """Boxes whatever is red below the pipes, and is surer the more of it there is."""

    name = "red paint"

    def __init__(self, interrupt_at=None):
        self.calls, self._interrupt_at = 0, interrupt_at

    def detect(self, pictures):
        return [self._detect(picture) for picture in pictures]

    def _detect(self, picture):
        if self.calls == self._interrupt_at:
            raise KeyboardInterrupt
        self.calls += 1
        red, green, _ = picture.astype(int).transpose(2, 0, 1)
        mask = red > 1.8 * green + 15
        mask[: round(0.45 * len(mask))] = False
        rows, columns = np.nonzero(mask)
        if not len(rows):
            return []
        box = tuple(map(float, (columns.min(), rows.min(), columns.max() + 1, rows.max() + 1)))
        return [Detection("vehicle", box, 0.75 + 0.25 * len(rows) / (len(rows) + 30))]
