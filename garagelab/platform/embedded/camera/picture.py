"""One picture: a ray for each pixel, more on edges, and the film's response."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from garagelab.platform.embedded.camera.lens import View
from garagelab.platform.embedded.camera.lighting import Lighting
from garagelab.platform.embedded.camera.shading import luminance, sheen
from garagelab.platform.embedded.camera.surroundings import (
    Surroundings,
    likeness,
    lit_share,
    open_share,
    smoothed,
    tile_places,
)
from garagelab.platform.embedded.camera.tracing import Hits, Tracer
from garagelab.platform.embedded.camera.vectors import Indices, Singles

Picture = NDArray[np.uint8]

_BATCH = 16384  # rays at a time, so that their arrays stay in the processor's cache
_EDGE = 0.04  # difference between neighbours, out of 1, from which a pixel gets more rays
_GLARE = 0.012  # share of the light above white that the lens scatters round it
# Where there is nothing to light; 0.18 is mid-grey.
_OUTSIDE = np.array([[1.1], [1.3], [1.6]], np.float32)  # seen through a gate
_BACKDROP = np.array([[0.012], [0.015], [0.02]], np.float32)  # round a cut-away view
_CUT = np.array([[0.2], [0.21], [0.22]], np.float32)  # the tops of walls and pillars in a cut-away view


class Shot:
    """What the camera sees from one place. `cut_at` is the height of a ceiling to look through."""

    def __init__(self, view: View, tracer: Tracer, lighting: Lighting, cut_at: float | None = None) -> None:
        self._view, self._tracer, self._lighting, self._cut_at = view, tracer, lighting, cut_at
        self._first: Callable[[Singles, Singles], Hits] = (
            tracer.first_below_overhead if cut_at else tracer.first
        )
        self._shape = (view.camera.height, view.camera.width)
        self._pixels = np.arange(math.prod(self._shape))
        self._traced = [self._trace(batch, 0.5, 0.5) for batch in _batches(self._pixels)]
        self._position = np.hstack([hits.position for hits, _ in self._traced])
        self._normal = np.hstack([hits.normal for hits, _ in self._traced])
        self._slack = 0.02 + 1.5 * view.pixel_angle * np.hstack([hits.distance for hits, _ in self._traced])
        self._around = self._surroundings()

    def picture(self) -> Picture:
        batches = zip(self._traced, _batches(self._pixels), strict=True)
        light = np.hstack([self._shade(hits, rays, pixels) for (hits, rays), pixels in batches])
        shown = _film(light)
        if extra := self._view.camera.antialiasing:
            for pixels in _batches(_edges(self._as_image(shown))):
                more = [
                    _film(self._resample(pixels, (i + 0.5) / extra, (0.125 + i * 0.618034) % 1))
                    for i in range(extra)
                ]
                shown[:, pixels] = (shown[:, pixels] + np.sum(more, axis=0)) / (extra + 1)
        image = self._as_image(shown)
        image += (1 - image) * _glare(self._as_image(light[1]))
        return np.ascontiguousarray((255 * image + 0.5).clip(0, 255).transpose(1, 2, 0), dtype=np.uint8)

    def geometry(self) -> tuple[Singles, Indices]:
        """Each pixel's depth and part."""
        parts = self._as_image(np.hstack([hits.part for hits, _ in self._traced]))
        depth = self._as_image(self._view.axes()[0] @ (self._position - self._view.eye[:, None]))
        return np.where(parts < 0, np.inf, depth).astype(np.float32), parts

    def _as_image(self, values: Singles) -> Singles:
        return values.reshape(*values.shape[:-1], *self._shape)

    def _trace(self, pixels: Indices, right: float, down: float) -> tuple[Hits, Singles]:
        rows, columns = np.array(np.divmod(pixels, self._shape[1]), np.float32)
        origins, rays = self._view.rays(columns + right, rows + down)
        return self._first(origins, rays), rays

    def _surroundings(self) -> Singles:
        sampled = []
        for (hits, rays), pixels in zip(self._traced, _batches(self._pixels), strict=True):
            rows, columns = np.divmod(pixels, self._shape[1])
            samples = tile_places(columns, rows)
            lit = lit_share(hits, samples, self._tracer, self._lighting)
            reflected = sheen(hits, rays, samples, self._tracer, self._lighting)
            sampled.append(np.vstack([lit, open_share(hits, samples, self._tracer), reflected]))
        images = map(self._as_image, (np.hstack(sampled), self._position, self._normal, self._slack))
        return smoothed(*images).reshape(-1, len(self._pixels))

    def _shade(self, hits: Hits, rays: Singles, pixels: Indices) -> Singles:
        """The light along rays, with 0.18 for mid-grey, given the surroundings of these pixels."""
        around = self._around.take(pixels, axis=1)
        light = luminance(
            hits, rays, Surroundings(around[0], around[1], around[2:]), self._tracer, self._lighting
        )
        light *= math.pi / (70.0 if self._view.camera.exposure == "auto" else self._view.camera.exposure)
        if self._cut_at:
            light = np.where(hits.position[2] > self._cut_at, _CUT, light)
        return np.where(hits.part < 0, _BACKDROP if self._cut_at else _OUTSIDE, light)

    def _resample(self, pixels: Indices, right: float, down: float) -> Singles:
        """Another ray through each pixel. It borrows the shadows of the neighbour that is on its surface."""
        hits, rays = self._trace(pixels, right, down)
        across, below = (1 if right > 0.5 else -1), (1 if down > 0.5 else -1) * self._shape[1]
        near = (pixels + np.array([[0], [across], [below], [across + below]])).clip(0, len(self._pixels) - 1)
        slack = self._slack[pixels]
        alike = [
            likeness(
                hits.position,
                hits.normal,
                self._position.take(n, axis=1),
                self._normal.take(n, axis=1),
                slack,
            )
            for n in near
        ]
        return self._shade(hits, rays, near[np.argmax(alike, axis=0), np.arange(len(pixels))])


def _batches(pixels: Indices) -> Iterator[Indices]:
    return (pixels[start : start + _BATCH] for start in range(0, len(pixels), _BATCH))


def _edges(image: Singles) -> Indices:
    edge = np.zeros(image.shape[1:], bool)
    across, down = (np.abs(np.diff(image, axis=axis)).max(axis=0) > _EDGE for axis in (2, 1))
    edge[:, 1:] |= across
    edge[:, :-1] |= across
    edge[1:] |= down
    edge[:-1] |= down
    return np.flatnonzero(edge)


def _film(light: Singles) -> Singles:
    """Display values from 0 to 1: a curve that deepens shadows a little and rolls off towards white."""
    curved = np.maximum(light, 0) ** 1.2
    return np.asarray((curved / (curved + 0.58)) ** (1 / 2.2))


def _glare(light: Singles) -> Singles:
    excess = _GLARE * (light - 4).clip(0, 150)
    width = light.shape[1]
    return np.asarray(np.tanh(gaussian_filter(excess, width / 300) / 2 + gaussian_filter(excess, width / 60)))
