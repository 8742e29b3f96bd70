"""Sharing the parking cells out among rows of bays, so that no two rows want the same ground."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, product
from typing import NamedTuple

from garagelab.garage_gen.layout.bay_styles import END_GAP, BayStyle, bay_styles
from garagelab.garage_gen.layout.frontage import Frontage, Plot
from garagelab.garage_gen.plans.plan import Box
from garagelab.garage_gen.settings import GarageSettings

TOLERANCE = 1e-7  # m; sizes that fit exactly on paper must fit after rounding too
_BUCKET = 16.0  # m
_ROOMY_AISLE = 7.0  # m; in a narrower one a bay next to the end wall takes many shunts, or cannot be entered
_CRAMPED_END_GAP = 1.5  # m


class Row(NamedTuple):
    """A stretch of a frontage that is given over to one style of bay."""

    frontage: Frontage
    style: BayStyle
    start: float
    end: float
    road_beside: tuple[bool, bool]  # whether it starts, and ends, at the edge of a road

    @property
    def box(self) -> Box:
        return self.frontage.box(self.start, self.end, 0.0, self.style.depth)


class _Ground:
    """The boxes that are taken, hashed by place so that a look-up costs the same in a garage of any size."""

    def __init__(self) -> None:
        self._buckets: dict[tuple[int, ...], list[Box]] = defaultdict(list)

    def take(self, box: Box) -> None:
        for key in self._keys(box):
            self._buckets[key].append(box)

    def taken_in(self, box: Box) -> set[Box]:
        near = {other for key in self._keys(box) for other in self._buckets[key]}
        return {
            other
            for other in near
            if all(min(box[a + 2], other[a + 2]) - max(box[a], other[a]) > TOLERANCE for a in (0, 1))
        }

    @staticmethod
    def _keys(box: Box) -> Iterator[tuple[int, ...]]:
        return product(*(range(int(box[a] // _BUCKET), int(box[a + 2] // _BUCKET) + 1) for a in (0, 1)))


def find_rows(frontages: list[Frontage], settings: GarageSettings) -> list[Row]:
    """Earlier frontages get the corners. The rows come back from north to south, then west to east."""
    ground, rows, styles = _Ground(), [], bay_styles(settings)
    for frontage in frontages:
        for style, plots in groupby(frontage.plots, lambda plot: _style_for(plot, styles, settings)):
            if style is None:
                continue
            for start, end in _free_stretches(frontage, list(plots), style.depth, ground):
                row = _trimmed(frontage, style, start, end)
                if row.end - row.start - style.overhang >= style.pitches[0] - TOLERANCE:
                    rows.append(row)
                    ground.take(row.box)
    return sorted(rows, key=lambda row: (-round(row.box.north, 3), row.box.west))


def _style_for(plot: Plot, styles: list[BayStyle], settings: GarageSettings) -> BayStyle | None:
    # Ground between two lanes is halved if that leaves a row for each.
    shared = plot.through and plot.depth >= 2 * settings.bay_length - TOLERANCE
    depth, aisle = plot.depth / (2 if shared else 1) + TOLERANCE, plot.aisle + TOLERANCE
    return next((s for s in styles if s.depth <= depth and s.aisles[0] <= aisle < s.aisles[1]), None)


def _free_stretches(
    frontage: Frontage, plots: list[Plot], depth: float, ground: _Ground
) -> Iterator[tuple[float, float]]:
    start, end = plots[0].start, plots[-1].end
    taken = sorted(map(frontage.extent, ground.taken_in(frontage.box(start, end, 0.0, depth))))
    for low, high in [*taken, (end, end)]:
        if low > start:
            yield start, low
        start = max(start, high)


def _trimmed(frontage: Frontage, style: BayStyle, start: float, end: float) -> Row:
    """The stretch, less the room that cars need at its two ends."""
    gaps, open_ends = [], []
    for side, inset in enumerate((start - frontage.start, frontage.end - end)):
        at_road = frontage.road_beside[side] and math.isclose(inset, 0, abs_tol=TOLERANCE)
        cramped = frontage.plots[-side].aisle < _ROOMY_AISLE - TOLERANCE
        at_lane_end = max(style.run_up[side], _CRAMPED_END_GAP if cramped else 0.0)
        run_up = 0.0 if frontage.lane_goes_on[side] else at_lane_end - inset
        gaps.append(max(run_up, 0.0 if at_road else END_GAP))
        open_ends.append(at_road)
    return Row(frontage, style, start + gaps[0], end - gaps[1], (open_ends[0], open_ends[1]))
