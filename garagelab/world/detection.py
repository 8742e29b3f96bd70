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
