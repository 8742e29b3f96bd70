"""A lens's intrinsics and distortion, in OpenCV's two models. `Camera.project` is the way to them.

Both bend a ray by a radial curve, from its angle off the axis to a distance from the principal point.
Directions are x right, y down and z forward, and the middle of the top left pixel is (0, 0).
"""

import math
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from numpy.polynomial.polynomial import polyval
from pydantic import Field

from garagelab.world.files.model import Model, optional
from garagelab.world.geometry import Bools, Floats

LensKind = Literal["pinhole", "fisheye"]

_COUNTS = {"pinhole": (0, 4, 5, 8, 12, 14), "fisheye": (0, 4)}  # of distortion coefficients
_WIDEST = {"pinhole": math.radians(89.9), "fisheye": math.pi}  # off the axis
_KNOTS = 8192  # of the radial curve's inverse
_ROUNDS, _SETTLED = 30, 1e-6  # of undoing tangential distortion; in focal lengths
_CENTRAL = 0.15  # share of a picture's side by which a principal point may be off its middle
_COVERED = 0.8  # share of the way to the picture's nearest edge for which the curve must rise


class Calibration(Model):
    """What a calibration file says. A camera fills in the size and the lens, if the file has none."""

    lens: LensKind | None = optional(None)
    width: int | None = optional(None, ge=1, le=16384, description="pixels")
    height: int | None = optional(None, ge=1, le=16384, description="pixels")
    fx: float = Field(ge=1, le=1e6, description="pixels, the focal length across")
    fy: float = Field(ge=1, le=1e6, description="pixels, the focal length down")
    cx: float = Field(description="pixels, the principal point's column")
    cy: float = Field(description="pixels, the principal point's row")
    skew: float = optional(0.0, ge=-1e3, le=1e3, description="pixels, the matrix's second entry")
    distortion: tuple[float, ...] = optional((), description="coefficients, in OpenCV's order")

    def fitted(self, lens: LensKind | None, size: tuple[int, int] | None) -> Self:
        """Complete, for a camera that says this of itself. Raises `ValueError` if they do not agree."""
        lens, count = self._lens_given(lens), len(self.distortion)
        # ROS's drivers often pad a fisheye's four to plumb_bob's five.
        padded = self.lens == "fisheye" and count > 4 and not any(self.distortion[4:])
        if count not in _COUNTS[lens] and not padded:
            counts = ", ".join(map(str, _COUNTS[lens][1:]))
            raise ValueError(
                f"the calibration has {count} distortion coefficients, but a {lens} has {counts}"
            )
        if max(map(abs, self.distortion), default=0) > 1e9:
            raise ValueError("the calibration has a distortion coefficient that no lens has")
        width, height = self._size_given(size)
        distortion = self.distortion[:4] if padded else self.distortion
        whole = self.model_copy(
            update={"lens": lens, "width": width, "height": height, "distortion": distortion}
        )
        edge = min(min(self.cx, width - self.cx) / self.fx, min(self.cy, height - self.cy) / self.fy)
        if (reach := _curve(whole)[1][-1]) < _COVERED * edge:
            raise ValueError(
                f"as a {lens}, the calibration's distortion folds back {reach * self.fx:.0f} pixels from the"
                f" middle of its {width}×{height} picture: is it that of another lens?"
            )
        return whole

    def _lens_given(self, lens: LensKind | None) -> LensKind:
        if lens and self.lens and lens != self.lens:
            raise ValueError(f"the lens is {lens}, but the calibration is that of a {self.lens}")
        if not (lens or self.lens) and len(self.distortion) == 4 and any(self.distortion):
            raise ValueError(
                "the calibration's four distortion coefficients may be either lens's:"
                " add lens: fisheye or lens: pinhole"
            )
        return lens or self.lens or "pinhole"

    def _size_given(self, size: tuple[int, int] | None) -> tuple[int, int]:
        own = (self.width, self.height) if self.width and self.height else None
        if own and size and own != size:
            raise ValueError(
                f"the calibration is for pictures of {own[0]}×{own[1]}, not {size[0]}×{size[1]}:"
                " leave width and height out, and give binning for a smaller picture"
            )
        if (size := own or size) is None:
            raise ValueError("the calibration does not give its picture's size: add width and height")
        # Where the file gives no size, the principal point is the only witness of it.
        if max(abs(self.cx / size[0] - 0.5), abs(self.cy / size[1] - 0.5)) > (0.5 if own else _CENTRAL):
            raise ValueError(
                f"the calibration's principal point, ({self.cx:.0f}, {self.cy:.0f}), is"
                f" {'outside' if own else 'far from the middle of'} a picture of {size[0]}×{size[1]}:"
                " it was made for another size"
            )
        return size

    def binned(self, times: int) -> Self:
        """For a picture each of whose pixels joins so many of these, across and down."""
        assert self.width and self.height  # noqa: PT018
        scaled = {key: getattr(self, key) / times for key in ("fx", "fy", "skew")}
        middle = {key: (getattr(self, key) + 0.5) / times - 0.5 for key in ("cx", "cy")}
        size = {"width": self.width // times, "height": self.height // times}
        return self.model_copy(update=scaled | middle | size)

    def pixels(self, points: Floats) -> tuple[Floats, Bools]:
        """Of points (3, n), as (2, n), and which are within the model's reach. The rest are on its rim."""
        x, y, z = points
        aside, widest = np.sqrt(x * x + y * y), _curve(self)[0][-1]
        angle = np.arctan2(aside, z)
        seen, angle = (angle <= widest) & ((aside > 0) | (z > 0)), np.minimum(angle, widest)
        towards = np.array([x, y]) / np.where(aside > 0, aside, 1.0)
        bent = towards * _radius(self, angle)
        if self.lens == "pinhole":
            bent = _through(self._tilt(), bent + self._tangential(towards * np.tan(angle)))
        across, down = bent
        return np.array([self.fx * across + self.skew * down + self.cx, self.fy * down + self.cy]), seen

    def directions(self, pixels: Floats) -> tuple[Floats, Bools]:
        """The inverse: unit vectors (3, n) through pixels (2, n), and which of those any ray reaches."""
        down = (pixels[1] - self.cy) / self.fy
        bent = np.array([(pixels[0] - self.cx - self.skew * down) / self.fx, down])
        angles, radii = _curve(self)
        decentred = self.lens == "pinhole" and any(self.distortion[2:4] + self.distortion[8:])
        radial = bent = _through(np.linalg.inv(self._tilt()).astype(float), bent) if decentred else bent
        for _ in range(_ROUNDS):
            radius = np.sqrt(radial[0] * radial[0] + radial[1] * radial[1])
            angle, towards = np.interp(radius, radii, angles), radial / np.maximum(radius, 1e-12)
            seen = radius <= radii[-1]
            if not decentred:
                break
            radial, last = bent - self._tangential(towards * np.tan(angle)), radial
            if not (np.abs(radial - last) > _SETTLED)[:, seen].any():
                break
        return np.array([*towards * np.sin(angle), np.cos(angle)]), seen

    def _coefficients(self) -> tuple[float, ...]:
        return self.distortion + (0.0,) * (14 - len(self.distortion))

    def _tangential(self, slopes: Floats) -> Floats:
        """What decentring and a thin prism add to a pinhole's radial distortion."""
        _, _, p1, p2, _, _, _, _, s1, s2, s3, s4, _, _ = self._coefficients()
        x, y = slopes
        square = x * x + y * y
        across = 2 * p1 * x * y + p2 * (square + 2 * x * x) + square * (s1 + s2 * square)
        down = 2 * p2 * x * y + p1 * (square + 2 * y * y) + square * (s3 + s4 * square)
        return np.array([across, down])

    def _tilt(self) -> Floats:
        """The homography of a sensor that is not square to the axis."""
        (cx, cy), (sx, sy) = np.cos(self._coefficients()[12:]), np.sin(self._coefficients()[12:])
        return np.array([[cx, 0, 0], [-sx * sy, cy, 0], [sy, -cy * sx, cy * cx]])


def _through(homography: Floats, places: Floats) -> Floats:
    moved = homography[:, :2] @ places + homography[:, 2:]
    return np.asarray(moved[:2] / moved[2])


def _radius(calibration: Calibration, angles: Floats) -> Floats:
    """Focal lengths from the principal point, for angles off the axis."""
    k = calibration._coefficients()
    if calibration.lens == "fisheye":  # Kannala-Brandt
        return np.asarray(angles * polyval(angles * angles, (1, *k[:4])))
    slopes = np.tan(angles)
    square = slopes * slopes
    return np.asarray(slopes * polyval(square, (1, k[0], k[1], k[4])) / polyval(square, (1, *k[5:8])))


@lru_cache(maxsize=64)
def _curve(calibration: Calibration) -> tuple[Floats, Floats]:
    """Angles and radii, as far as the radius rises: past that, a polynomial folds rays back into view."""
    angles = np.linspace(0, _WIDEST[calibration.lens or "pinhole"], _KNOTS)
    with np.errstate(all="ignore"):
        radii = _radius(calibration, angles)
        count = np.append(np.diff(radii) > 0, False).argmin() + 1
    return angles[:count], radii[:count]
