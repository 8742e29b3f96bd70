"""Depth from a stereo pair."""

import math

import numpy as np
from numpy.typing import NDArray

from garagelab.world.errors import require
from garagelab.world.sensors.frames import Briefing, Picture, rig_with

Depth = NDArray[np.float32]  # (rows, columns), m along the camera's axis; not finite where it is not known

_NEAREST = 1.0  # m
_LEAST_DISPARITY = 1.5  # pixels; below this the error is a large share of the depth
_BLOCK = 9  # pixels
_STEPS = 16  # OpenCV gives disparities in sixteenths of a pixel, and searches a multiple of 16 pixels


class StereoDepth:
    """Semi-global block matching. A rig's pair is aligned, so its pictures need no rectifying."""

    def __init__(self, briefing: Briefing) -> None:
        require("vision", "cv2")
        import cv2

        rig = rig_with(briefing, "stereo")
        assert rig.stereo is not None
        left, right = rig.cameras[rig.stereo.left], rig.cameras[rig.stereo.right]
        self._scale = left.focal_length * math.hypot(left.x - right.x, left.y - right.y)
        self._search = _STEPS * math.ceil(min(self._scale / _NEAREST, left.width) / _STEPS)
        self._matcher = cv2.StereoSGBM.create(
            numDisparities=self._search,
            blockSize=_BLOCK,
            P1=8 * _BLOCK**2,
            P2=32 * _BLOCK**2,
            disp12MaxDiff=1,
            uniquenessRatio=10,
            speckleWindowSize=60,
            speckleRange=1,
            mode=cv2.STEREO_SGBM_MODE_SGBM_3WAY,
        )

    def depth(self, left: Picture, right: Picture) -> Depth:
        """For each pixel of the left picture; NaN where nothing matched."""
        import cv2

        # OpenCV leaves out the columns whose search would run off the picture, so they are padded.
        padding = ((0, 0), (self._search, 0))
        first, second = (np.pad(cv2.cvtColor(p, cv2.COLOR_RGB2GRAY), padding, "edge") for p in (left, right))
        disparity = self._matcher.compute(first, second)[:, self._search :] / np.float32(_STEPS)
        known = (disparity >= _LEAST_DISPARITY) & (disparity <= np.arange(disparity.shape[1]))
        return np.asarray(self._scale / np.where(known, disparity, np.nan), np.float32)
