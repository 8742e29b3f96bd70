"""Making the best of a scan with gaps or noise."""

import math

import numpy as np
from scipy.ndimage import median_filter

from garagelab.world.geometry import Floats

_NARROWEST = 0.5  # m across, of anything that matters
_SMOOTHED_OVER = math.radians(2.5)  # half of what a person 11 m away covers is left standing


def bridged(ranges: Floats) -> Floats:
    """A `View`'s ranges, each gap closed as far out as nobody and no corner fits between its two sides."""
    rays, read = len(ranges), np.flatnonzero(ranges)
    following = np.searchsorted(read, np.arange(rays))
    before, after = read[following - 1], read[following % len(read)]
    gap = ((after - before - 1) % rays + 1) * math.tau / rays
    clear = np.minimum(np.minimum(ranges[before], ranges[after]), _NARROWEST / gap)
    # A square corner reaches in between two rays by half as far as they are apart.
    return np.where(ranges > 0, ranges, clear * np.maximum(1 - gap / 2, 0.0))


def smoothed(readings: Floats) -> Floats:
    """The median of neighbouring readings, which halves the noise and keeps the edges."""
    read = readings > 0
    either_side = int(np.count_nonzero(read) * _SMOOTHED_OVER / math.tau / 2)
    result = readings.copy()
    result[read] = median_filter(readings[read], 2 * either_side + 1, mode="wrap")
    return result
