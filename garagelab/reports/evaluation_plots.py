"""The geometry of an evaluation's plots, in percent of their width and height."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

_MOST_STEPS = 200  # of a curve, which keeps the page small however many episodes there are
_TICKS = 5  # gaps between them, at the most, give or take the two at the ends


@dataclass(frozen=True, slots=True)
class Cumulative:
    """For each agent, the share of its episodes in which a measure is at most x."""

    curves: dict[str, str]  # SVG paths
    ticks: list[tuple[float, str]]  # place and label


def cumulative(values: Mapping[str, Sequence[float]], finest: float) -> Cumulative:
    """Ticks are round numbers, `finest` or more apart. An agent with no values has no curve."""
    everyone = [value for own in values.values() for value in own]
    needed = max((max(everyone) - min(everyone)) / _TICKS, finest)
    decade = 10.0 ** math.floor(math.log10(needed))
    gap = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= needed)
    first = math.floor(round(min(everyone) / gap, 9))  # 0.3 / 0.1 is just under 3
    gaps = max(math.ceil(round(max(everyone) / gap, 9)) - first, 1)
    curves = {
        agent: _steps([100 * (value / gap - first) / gaps for value in sorted(own)])
        for agent, own in values.items()
        if own
    }
    return Cumulative(curves, [(100 * n / gaps, f"{(first + n) * gap:g}") for n in range(gaps + 1)])


def _steps(places: Sequence[float]) -> str:
    shown = np.unique(np.linspace(0, len(places) - 1, _MOST_STEPS).round().astype(int))
    steps = "".join(f"H{places[n]:z.1f}V{100 - 100 * (n + 1) / len(places):z.1f}" for n in shown)
    return f"M0 100{steps}H100"
