"""A permutation test of many things at once, by Westfall and Young's greatest statistic.

If the driver has not changed, the old and the new runs of one scenario differ only by chance, and any of them
could as well have been the new ones. So they are dealt out again many times. Each time, the worst of all the
statistics is kept, and a real one counts only if few of those reach it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from garagelab.world.geometry import Floats

_DEALS = 10_000
_TIE = 1e-9


@dataclass(frozen=True, slots=True)
class Stratum:
    """The runs of one scenario: a row for each, and a column for each figure, with NaN where it has none."""

    name: str
    old: Floats
    new: Floats


class Test(NamedTuple):
    scope: str | None  # a group's or a stratum's name, or None for all
    strata: Sequence[Stratum]
    p: Floats  # for each figure, that it is so much higher by chance, in any test of its family


def arrangements(strata: Sequence[Stratum]) -> float:
    """The ways of dealing the runs out, up to a million. No p is less than its inverse."""
    logs = (math.log(math.comb(len(each.old) + len(each.new), len(each.new))) for each in strata)
    return math.exp(min(sum(logs), math.log(1e6)))


def tests(groups: Mapping[str, Sequence[Stratum]], families: Sequence[int]) -> list[Test]:
    """Of each stratum, each group and the whole. `families` numbers the family of each figure."""
    family = np.array(families)
    greatest, seen = np.full((_DEALS, len(family)), -np.inf), []
    for scope, strata, sums, variances in _sums(groups, len(family)):
        varies = variances > _TIE**2
        scores = np.where(varies, sums / np.sqrt(np.where(varies, variances, 1.0)), -np.inf)
        np.maximum(greatest, scores, out=greatest)
        seen.append((scope, strata, scores[0].copy()))
    worst = {number: np.sort(greatest[:, family == number].max(axis=1)) for number in set(families)}

    def chances(scores: Floats) -> Floats:
        below = [worst[number].searchsorted(z - _TIE) for number, z in zip(families, scores, strict=True)]
        return np.array([1 - count / _DEALS for count in below])

    return [Test(scope, strata, chances(scores)) for scope, strata, scores in seen]


def _sums(
    groups: Mapping[str, Sequence[Stratum]], figures: int
) -> Iterator[tuple[str | None, Sequence[Stratum], Floats, Floats]]:
    """The new runs' excess over the scenario's mean in each deal, the real one first, and its variance."""
    rng = np.random.default_rng(0)
    whole, whole_variance = np.zeros((_DEALS, figures)), np.zeros(figures)
    for name, strata in groups.items():
        group, group_variance = np.zeros_like(whole), np.zeros(figures)
        for stratum in strata:
            values = np.vstack([stratum.old, stratum.new])
            count, new, known = len(values), len(stratum.new), ~np.isnan(values)
            means = np.nansum(values, axis=0) / np.maximum(known.sum(axis=0), 1)
            excess = np.where(known, values - means, 0.0)
            deals = np.tile(np.arange(count) >= count - new, (_DEALS, 1))
            deals[1:] = rng.permuted(deals[1:], axis=1)
            sums = deals.astype(np.float64) @ excess
            variance = new * (count - new) / (count * (count - 1)) * np.square(excess).sum(axis=0)
            if count > 2 and len(strata) > 1:
                yield stratum.name, [stratum], sums, variance
            group += sums
            group_variance += variance
        if len(groups) > 1:
            yield name, strata, group, group_variance
        whole += group
        whole_variance += group_variance
    yield None, [each for strata in groups.values() for each in strata], whole, whole_variance
