"""The statistics of an evaluation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_Z = 1.959964  # standard deviations that hold 95%
_BINS = 16  # at the most, give or take the two at the ends


@dataclass(frozen=True, slots=True)
class Rate:
    title: str
    count: int
    total: int  # at least 1

    @property
    def share(self) -> float:
        return self.count / self.total

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% score interval, which stays honest at 0% and 100%."""
        weight = _Z**2 / self.total
        middle = self.share + weight / 2
        half = math.sqrt(weight * self.share * (1 - self.share) + weight**2 / 4)
        return max((middle - half) / (1 + weight), 0.0), min((middle + half) / (1 + weight), 1.0)


@dataclass(frozen=True, slots=True)
class Histogram:
    """Bin i holds the values from `edges[i]` up to, but not including, `edges[i + 1]`."""

    edges: list[float]
    counts: list[int]
    least: float
    median: float
    most: float


def histogram(values: Sequence[float], finest: float) -> Histogram | None:
    """Bins of a round width, which is `finest` or more. None if there are no values."""
    if not values:
        return None
    least, most = min(values), max(values)
    needed = max((most - least) / _BINS, finest)
    decade = 10.0 ** math.floor(math.log10(needed))
    width = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= needed)
    bins = np.floor(np.round(np.divide(values, width), 9)).astype(np.int64)  # 0.3 / 0.1 is just under 3
    edges = np.round(np.arange(bins.min(), bins.max() + 2) * width, 9)
    counts = np.bincount(bins - bins.min())
    return Histogram(edges.tolist(), counts.tolist(), least, float(np.median(values)), most)
