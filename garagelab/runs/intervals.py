"""Rates and paired differences, with their 95% intervals.

Values that share a cluster, as the repeats of one scenario do, are together worth one independent value.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from garagelab.world.geometry import Floats

Clusters = Sequence[Hashable]  # one for each value; none if the values are independent

_Z = float(special.ndtri(0.975))


@dataclass(frozen=True, slots=True)
class Rate:
    count: int
    total: int
    share: float
    interval: tuple[float, float]


@dataclass(frozen=True, slots=True)
class Difference:
    """The second agent's figure less the first's, over the same episodes."""

    pairs: int  # that are independent
    difference: float
    interval: tuple[float, float]
    p: float  # the chance of so large a difference between agents that are as good as each other


@dataclass(frozen=True, slots=True)
class Spread:
    count: int
    least: float
    median: float
    mean: float
    most: float


def rate(events: Sequence[bool], clusters: Clusters = ()) -> Rate:
    """With Wilson's score interval, which stays honest at 0% and 100%."""
    count, total = sum(events), len(events)
    share, size = count / total, _effective_size(total, clusters)
    denominator = 2 * (size + _Z**2)
    middle = (2 * size * share + _Z**2) / denominator
    half = _Z / denominator * math.sqrt(4 * size * share * (1 - share) + _Z**2)
    return Rate(
        count, total, share, (middle - half if count else 0.0, middle + half if count < total else 1.0)
    )


def rate_bound(events: Sequence[bool], clusters: Clusters, confidence: float, upper: bool) -> float:
    """Clopper and Pearson's, on one side."""
    size = _effective_size(len(events), clusters)
    count = size * sum(event != upper for event in events) / len(events)
    least = float(stats.beta.ppf(1 - confidence, count, size - count + 1)) if count else 0.0
    return 1 - least if upper else least


def rate_difference(first: Sequence[bool], second: Sequence[bool], clusters: Clusters = ()) -> Difference:
    """Newcombe's interval for paired data, which joins the two Wilson intervals, and McNemar's exact test.

    The test counts the clusters that got better and those that got worse.
    """
    old, new, total = rate(first, clusters), rate(second, clusters), len(first)
    both = sum(a and b for a, b in zip(first, second, strict=True))
    lost, gained = old.count - both, new.count - both
    cross = both * (total - both - lost - gained) - lost * gained
    margins = old.count * (total - old.count) * new.count * (total - new.count)
    continuity = total / 2 * (total / _effective_size(total, clusters))
    correlation = (
        (max(cross - continuity, 0) if cross > 0 else cross) / math.sqrt(margins) if margins else 0.0
    )

    def joined(a: float, b: float) -> float:
        return math.sqrt(max(a * a - 2 * correlation * a * b + b * b, 0.0))

    difference = (gained - lost) / total
    low = difference - joined(new.share - new.interval[0], old.interval[1] - old.share)
    high = difference + joined(new.interval[1] - new.share, old.share - old.interval[0])
    steps = _steps(first, second, clusters)
    better, changed = int((steps > 0).sum()), int(np.count_nonzero(steps))
    p = float(stats.binomtest(better, changed).pvalue) if changed else 1.0
    return Difference(len(steps), difference, (low, high), p)


def mean_difference(
    first: Sequence[float], second: Sequence[float], clusters: Clusters = ()
) -> Difference | None:
    """By Student's t, over the clusters' means. None for fewer than two of them."""
    if (pairs := len(steps := _steps(first, second, clusters))) < 2:
        return None
    mean, error = float(steps.mean()), float(steps.std(ddof=1)) / math.sqrt(pairs)
    half = float(stats.t.ppf(0.975, pairs - 1)) * error
    p = 2 * float(stats.t.sf(abs(mean) / error, pairs - 1)) if error else float(mean == 0)
    return Difference(pairs, mean, (mean - half, mean + half), p)


def _effective_size(total: int, clusters: Clusters) -> float:
    """Kish's: the number of clusters if they are of one size, and less if a few hold most of the values."""
    return total**2 / sum(size**2 for size in Counter(clusters).values()) if clusters else total


def _steps(first: Sequence[float], second: Sequence[float], clusters: Clusters) -> Floats:
    """For each cluster, the mean of the second less the first."""
    steps = np.subtract(second, first, dtype=np.float64)
    if not clusters:
        return np.asarray(steps)
    numbers: dict[Hashable, int] = {}
    members = [numbers.setdefault(cluster, len(numbers)) for cluster in clusters]
    return np.asarray(np.bincount(members, steps) / np.bincount(members))


def spread(values: Sequence[float]) -> Spread | None:
    if not values:
        return None
    return Spread(len(values), min(values), float(np.median(values)), float(np.mean(values)), max(values))
