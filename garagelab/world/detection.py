"""What a detector finds in a picture."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Picture = NDArray[np.uint8]  # (rows, columns, 3), sRGB
ObjectClass = Literal["vehicle", "person"]
Box = tuple[float, float, float, float]  # left, top, right and bottom, in pixels from the top left corner


class Detection(NamedTuple):
    kind: ObjectClass
    box: Box
    confidence: float


class Detector(Protocol):
    @property
    def name(self) -> str: ...

    def detect(self, pictures: Sequence[Picture]) -> list[list[Detection]]:
        """For each picture, the most confident first."""


def overlap(a: Box, b: Box) -> float:
    """Intersection over union."""
    shared = max(min(a[2], b[2]) - max(a[0], b[0]), 0.0) * max(min(a[3], b[3]) - max(a[1], b[1]), 0.0)
    union = (a[2] - a[0]) * (a[3] - a[1]) + (b[2] - b[0]) * (b[3] - b[1]) - shared
    return shared / union if shared else 0.0
