"""Rates and paired differences, with their 95% intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats


@dataclass(frozen=True, slots=True)
class Rate:
    count: int
    total: int
    share: float
    interval: tuple[float, float]


@dataclass(frozen=True, slots=True)
class Difference:
    """The second agent's figure less the first's, over the same episodes."""

    pairs: int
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


def rate(events: Sequence[bool]) -> Rate:
    """With Wilson's score interval, which stays honest at 0% and 100%."""
    count, total = sum(events), len(events)
    low, high = stats.binomtest(count, total).proportion_ci(method="wilson")
    return Rate(count, total, count / total, (float(low), float(high)))


def rate_difference(first: Sequence[bool], second: Sequence[bool]) -> Difference:
    """Newcombe's interval for paired data, which joins the two Wilson intervals, and McNemar's exact test."""
    old, new, total = rate(first), rate(second), len(first)
    both = sum(a and b for a, b in zip(first, second, strict=True))
    lost, gained = old.count - both, new.count - both
    cross = both * (total - both - lost - gained) - lost * gained
    margins = old.count * (total - old.count) * new.count * (total - new.count)
    correlation = (max(cross - total / 2, 0) if cross > 0 else cross) / math.sqrt(margins) if margins else 0.0

    def joined(a: float, b: float) -> float:
        return math.sqrt(max(a * a - 2 * correlation * a * b + b * b, 0.0))

    difference = (gained - lost) / total
    low = difference - joined(new.share - new.interval[0], old.interval[1] - old.share)
    high = difference + joined(new.interval[1] - new.share, old.share - old.interval[0])
    p = float(stats.binomtest(gained, gained + lost).pvalue) if gained + lost else 1.0
    return Difference(total, difference, (low, high), p)


def mean_difference(first: Sequence[float], second: Sequence[float]) -> Difference | None:
    """By Student's t. None for fewer than two pairs."""
    if (pairs := len(first)) < 2:
        return None
    steps = np.subtract(second, first)
    mean, error = float(steps.mean()), float(steps.std(ddof=1)) / math.sqrt(pairs)
    half = float(stats.t.ppf(0.975, pairs - 1)) * error
    p = 2 * float(stats.t.sf(abs(mean) / error, pairs - 1)) if error else float(mean == 0)
    return Difference(pairs, mean, (mean - half, mean + half), p)


def spread(values: Sequence[float]) -> Spread | None:
    if not values:
        return None
    return Spread(len(values), min(values), float(np.median(values)), float(np.mean(values)), max(values))
