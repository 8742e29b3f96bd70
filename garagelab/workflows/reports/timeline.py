"""A run along its time axis: curves, when each sentence held, and the plans that fired."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from garagelab.workflows.run import Moment
from garagelab.world.geometry import Floats
from garagelab.world.protocols import Thoughts

MPH = 0.44704  # m/s

Span = tuple[int, int]  # the first step, and the one after the last


@dataclass(frozen=True, slots=True)
class Curve:
    """A quantity at every step. Its chart runs from `low` to `high`, with a labelled line at each mark."""

    title: str
    values: Floats
    low: float
    high: float
    marks: dict[str, float]

    def depth(self, value: float) -> float:
        """How far below the top of the chart a value lies, in percent."""
        return round(100 * (self.high - value) / (self.high - self.low), 1)


def speed_curve(moments: Sequence[Moment]) -> Curve:
    speeds = np.array([moment.truth.speed for moment in moments])
    low, high = min(float(speeds.min()), 0.0), max(float(speeds.max()), 5 * MPH)
    marks = {"5 mph": 5 * MPH, "2 mph": 2 * MPH, "0": 0.0}
    if low < -1.5 * MPH:
        low, marks["−2 mph"] = min(low, -2 * MPH), -2 * MPH
    margin = 0.1 * (high - low)
    return Curve("Speed", speeds, low - margin, high + margin, marks)


def spans(steps: Iterable[Iterable[str]]) -> dict[str, list[Span]]:
    """For each name, in order of first appearance, the stretches of steps that hold it."""
    found: dict[str, list[Span]] = {}
    for step, names in enumerate(steps):
        for name in dict.fromkeys(names):
            stretches = found.setdefault(name, [])
            first = stretches.pop()[0] if stretches and stretches[-1][1] == step else step
            stretches.append((first, step + 1))
    return found


def thought_spans(
    moments: Sequence[Moment], names: Callable[[Thoughts], Iterable[str]]
) -> dict[str, list[Span]]:
    return spans(names(moment.thoughts) if moment.thoughts else () for moment in moments)


def time_ticks(seconds: float) -> list[int]:
    """Round times to label an axis with."""
    choices = (1, 2, 5, 10, 15, 30, 60, 120, 180, 300, 600, 1200)
    gap = next((gap for gap in choices if seconds / gap <= 7), 3600)
    return list(range(0, int(0.97 * seconds) + 1, gap))
