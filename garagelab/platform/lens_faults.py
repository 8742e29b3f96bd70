"""A cover or dirt on a camera's lens. Both stay in one place for a whole run."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, uniform_filter, zoom

from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.frames import Detection, Photo

_CELLS = 96  # across a picture, in which dirt is laid
_BLOT = 2.5  # cells, the size of its blots
_RIM = 0.25  # share of the lens over which blots thin out, as they are far out of focus
_HAZE = 0.03  # share of the picture's width over which thin dirt blurs
_MUD = np.array([0.5, 0.42, 0.32], np.float32)  # shares of the picture's mean brightness
_HIDDEN = 0.5  # opacity from which a thing is not seen

Opacity = NDArray[np.float32]  # (rows, columns), from 0 to 1


@lru_cache(maxsize=16)
def _layers(width: int, height: int, blocked: float, dirty: float, seed: int) -> tuple[Opacity, Opacity]:
    """The cover, an upright band about the axis; and the dirt, which hides its share of the picture."""
    aside = np.abs((np.arange(width) + 0.5) / width - 0.5)
    cover = np.broadcast_to(2 * aside < blocked, (height, width)).astype(np.float32)
    if dirty in (0, 1):
        return cover, np.full_like(cover, dirty)
    shape = max(round(_CELLS * height / width), 2), _CELLS
    field = gaussian_filter(np.random.default_rng(seed).normal(size=shape), _BLOT, mode="wrap")
    ranks = field.ravel().argsort().argsort().reshape(shape) / field.size
    dirt = (_HIDDEN + (dirty - ranks) / min(_RIM, 2 * dirty)).clip(0, 1)
    return cover, zoom(dirt, (height / shape[0], width / shape[1]), np.float32, order=1, mode="nearest")


@lru_cache(maxsize=16)
def hidden_pixels(camera: Camera, blocked: float, dirty: float, seed: int) -> NDArray[np.bool_]:
    return np.asarray(np.maximum(*_layers(camera.width, camera.height, blocked, dirty, seed)) >= _HIDDEN)


def spoilt_photo(photo: Photo, camera: Camera, blocked: float, dirty: float, seed: int) -> Photo:
    cover, dirt = _layers(camera.width, camera.height, blocked, dirty, seed)
    colour, thick = photo.colour.astype(np.float32), dirt[..., None]
    if dirty:
        side = max(round(_HAZE * camera.width), 1)
        colour += np.minimum(2 * thick, 1) * (uniform_filter(colour, (side, side, 1)) - colour)
        colour += thick * (_MUD * colour.mean() - colour)
    hidden = np.maximum(cover, dirt) >= _HIDDEN
    depth = None if photo.depth is None else np.where(hidden, np.float32(np.nan), photo.depth)
    return Photo(photo.t, np.rint(colour * (1 - cover[..., None])).astype(np.uint8), depth)


def spoilt_detections(
    detections: Sequence[Detection], camera: Camera, blocked: float, dirty: float, seed: int
) -> list[Detection]:
    """For a backend that detects with no picture: a box that is mostly hidden is lost."""
    opacity, kept = np.maximum(*_layers(camera.width, camera.height, blocked, dirty, seed)), []
    for detection in detections:
        left, top, right, bottom = np.clip(
            detection.box, 0, (camera.width - 1, camera.height - 1) * 2
        ).astype(int)
        if opacity[top : bottom + 1, left : right + 1].mean() < _HIDDEN:
            kept.append(detection)
    return kept
