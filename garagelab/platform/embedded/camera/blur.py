"""Motion blur: while the shutter is open, each pixel's light is spread along the path that it moves."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.platform.embedded.camera.vectors import Indices, Singles
from garagelab.world.geometry import Bools, Floats
from garagelab.world.jit import inlined, kernel
from garagelab.world.sensors.camera import View

_LONGEST = 48.0  # pixels, of a streak


class Motion(NamedTuple):
    """Where the camera and each part were a moment ago."""

    seconds: float
    view: View
    # By part, and last for a miss: a point x + iy of it was at turn × that + shift, and `rise` metres higher.
    turn: NDArray[np.complex128]
    shift: NDArray[np.complex128]
    rise: Floats


def blurred(
    light: Singles, points: Singles, parts: Indices, view: View, motion: Motion, shutter: float
) -> Singles:
    """`light` and `points` are (3, rows, columns). The exposure is centred on the picture's moment."""
    frames = np.array([_frame(view), _frame(motion.view)])
    opened, share = np.empty((3, parts.size)), shutter / motion.seconds
    _opening(
        points.reshape(3, -1), parts.ravel(), frames, motion.turn, motion.shift, motion.rise, share, opened
    )
    pixels, seen = view.camera.intrinsics.pixels(opened)
    streaks, total = pixels.reshape(2, *parts.shape), np.zeros((*parts.shape, 4), np.float32)
    _spread(light, streaks, seen.reshape(parts.shape) & (parts >= 0), total)
    _uncover(light, streaks, parts, total)
    weight = total[..., 3]
    return np.where(weight > 0.01, total.transpose(2, 0, 1)[:3] / np.maximum(weight, 0.01), light)


def _frame(view: View) -> Floats:
    """The matrix (3, 4) to OpenCV's camera frame."""
    axes = view.axes()[[1, 2, 0]]
    return np.column_stack([axes, -axes @ view.eye])


@kernel
def _opening(
    points: Singles,
    parts: Indices,
    frames: Floats,
    turn: NDArray[np.complex128],
    shift: NDArray[np.complex128],
    rise: Floats,
    share: float,
    out: Floats,
) -> None:
    """Each point in the camera's frame, this share of the way back to the earlier moment."""
    for at in range(len(parts)):
        x, y, z, part = points[0, at], points[1, at], points[2, at], parts[at]
        then, high = turn[part] * complex(x, y) + shift[part], z + rise[part]
        for axis in range(3):
            a, b = frames[0, axis], frames[1, axis]
            now = a[0] * x + a[1] * y + a[2] * z + a[3]
            out[axis, at] = now + share * (b[0] * then.real + b[1] * then.imag + b[2] * high + b[3] - now)


@kernel
def _spread(light: Singles, streaks: Floats, moving: Bools, total: Singles) -> None:
    """`streaks` come as where each pixel was, and leave as the way there. `total` gathers light."""
    rows, columns, _ = total.shape
    for row in range(rows):
        for column in range(columns):
            across, down = streaks[0, row, column] - column, streaks[1, row, column] - row
            if not moving[row, column]:
                across = down = 0.0
            length = math.sqrt(across * across + down * down)
            if length > _LONGEST:
                across, down, length = across * _LONGEST / length, down * _LONGEST / length, _LONGEST
            streaks[0, row, column], streaks[1, row, column] = across, down
            steps = int(1.5 * length + 1.5)
            each = np.float32(1 / steps)
            colour = (light[0, row, column], light[1, row, column], light[2, row, column])
            for step in range(steps):
                along = (step + 0.5) * each - 0.5
                u, v = column + along * across, row + along * down
                left, top = math.floor(u), math.floor(v)
                right, below = np.float32(u - left), np.float32(v - top) * each
                above = each - below
                _add(total, top, left, above - above * right, colour)
                _add(total, top, left + 1, above * right, colour)
                _add(total, top + 1, left, below - below * right, colour)
                _add(total, top + 1, left + 1, below * right, colour)


@inlined
def _add(total: Singles, row: int, column: int, weight: np.float32, colour: tuple[float, ...]) -> None:
    if 0 <= row < total.shape[0] and 0 <= column < total.shape[1]:
        total[row, column, 0] += weight * colour[0]
        total[row, column, 1] += weight * colour[1]
        total[row, column, 2] += weight * colour[2]
        total[row, column, 3] += weight


@kernel
def _uncover(light: Singles, streaks: Floats, parts: Indices, total: Singles) -> None:
    """What a moving thing lays bare near its edge is taken to look like what lies beside it."""
    rows, columns = parts.shape
    for row in range(rows):
        for column in range(columns):
            for along in (-0.5, 0.5):
                i = min(max(round(row + along * streaks[1, row, column]), 0), rows - 1)
                j = min(max(round(column + along * streaks[0, row, column]), 0), columns - 1)
                bare = 1 - total[row, column, 3]
                if bare > 0 and parts[i, j] != parts[row, column]:
                    for channel in range(3):
                        total[row, column, channel] += bare * light[channel, i, j]
                    total[row, column, 3] = 1
