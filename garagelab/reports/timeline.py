"""A run along its time axis: curves, when each sentence held, and the plans that fired."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from garagelab.runs.result import Moment
from garagelab.world.geometry import Floats
from garagelab.world.protocols import Thoughts

MPH = 0.44704  # m/s

_MOST_BELIEFS = 8  # that the timeline shows before it is asked for the rest

Span = tuple[int, int]  # the first step, and the one after the last


@dataclass(frozen=True, slots=True)
class Series:
    name: str
    values: Floats  # at every step; NaN leaves a gap


@dataclass(frozen=True, slots=True)
class TimeChart:
    """Quantities over time. The chart runs from `low` to `high`, with a labelled rule at each mark."""

    title: str
    lines: list[Series]  # the area under the first is filled
    low: float
    high: float
    marks: dict[str, float]
    unit: str  # of the values that the legend shows
    scale: float  # from a line's values to that unit
    decimals: int

    def depth(self, value: float) -> float:
        """How far below the top of the chart a value lies, in percent."""
        return round(100 * (self.high - value) / (self.high - self.low), 1)

    def outline(self, line: Series) -> str:
        """An SVG path, with steps across and depths down. A lone value is a dot."""
        depths = [math.nan, *map(self.depth, line.values.tolist()), math.nan]
        moves = []
        for step, (before, depth, following) in enumerate(zip(depths, depths[1:], depths[2:], strict=False)):
            if not math.isnan(depth) and not before == depth == following:
                moves.append(f"M{step} {depth}h0" if math.isnan(before) else f"L{step} {depth}")
        return "".join(moves)

    def area(self, line: Series) -> str:
        """An SVG path round what lies between a line and zero."""
        filled = self.outline(Series(line.name, np.nan_to_num(line.values)))
        return f"{filled}V{self.depth(0)}H0Z"


def first_settled(moments: Sequence[Moment]) -> int:
    """1 if what held the car in the first step is gone in the second, and otherwise 0.

    An agent starts its checks in its first cycle, and holds the car until they have given an answer.
    """
    holds = [moment.thoughts.held_by if moment.thoughts else "" for moment in moments[:2]]
    return int(len(holds) == 2 and holds[0] not in ("", holds[1]))


def curves(moments: Sequence[Moment]) -> list[TimeChart]:
    return [curve for curve in (_speed_curve(moments), _risk_curve(moments)) if curve.lines]


def _speed_curve(moments: Sequence[Moment]) -> TimeChart:
    lines = [Series("driven", np.array([moment.truth.speed for moment in moments]))]
    limits = np.array([_safe_speed(moment) for moment in moments])
    if np.isfinite(limits).any():
        lines.append(Series("safe speed", limits))
    speeds = np.concatenate([line.values for line in lines])
    low, high = min(float(np.nanmin(speeds)), 0.0), max(float(np.nanmax(speeds)), 5 * MPH)
    marks = {"5 mph": 5 * MPH, "2 mph": 2 * MPH, "0": 0.0}
    if low < -1.5 * MPH:
        low, marks["−2 mph"] = min(low, -2 * MPH), -2 * MPH
    margin = 0.1 * (high - low)
    return TimeChart("Speed", lines, low - margin, high + margin, marks, " mph", 1 / MPH, 1)


def _safe_speed(moment: Moment) -> float:
    """Negative in reverse, like the speed that it limits."""
    if moment.thoughts is None or moment.thoughts.safe_speed is None:
        return math.nan
    return math.copysign(moment.thoughts.safe_speed, moment.command.speed or moment.truth.speed)


def _risk_curve(moments: Sequence[Moment]) -> TimeChart:
    tables = [dict(moment.thoughts.risk) if moment.thoughts else {} for moment in moments]
    if first_settled(moments):
        tables[0] = {}
    names = dict.fromkeys(name for table in tables for name in table)
    lines = [Series(name, np.array([table.get(name, math.nan) for table in tables])) for name in names]
    return TimeChart("Risk", lines, -0.08, 1.08, {"100%": 1.0, "50%": 0.5, "0": 0.0}, "%", 100, 0)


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


def sort_beliefs(
    beliefs: dict[str, list[Span]], causes: Sequence[str], steps: int
) -> tuple[dict[str, list[Span]], dict[str, list[Span]]]:
    """The beliefs that matter most, and the rest.

    The most frequent of `causes` come first. Then come those whose time held is nearest half of the run's
    `steps`, because neither a flicker nor a constant tells one part of it from another.
    """

    def rank(name: str) -> tuple[int, float]:
        return -causes.count(name), abs(sum(after - first for first, after in beliefs[name]) - steps / 2)

    ranked = sorted(beliefs, key=rank)
    chief = set(ranked[:_MOST_BELIEFS])
    return (
        {name: held for name, held in beliefs.items() if name in chief},
        {name: held for name, held in beliefs.items() if name not in chief},
    )


def time_ticks(seconds: float) -> list[int]:
    """Round times to label an axis with."""
    choices = (1, 2, 5, 10, 15, 30, 60, 120, 180, 300, 600, 1200)
    gap = next((gap for gap in choices if seconds / gap <= 7), 3600)
    return list(range(0, int(0.97 * seconds) + 1, gap))
