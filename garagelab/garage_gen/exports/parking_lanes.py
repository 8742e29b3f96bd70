"""Where rows of bays line a road."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from garagelab.garage_gen.exports.road_net import Road
from garagelab.world.garage.bay_entries import entry_frames
from garagelab.world.garage.building import Garage
from garagelab.world.geometry import Point, Pose, rectangle

_VERGE = 2.0  # m from a road's edge within which a bay belongs to it
_NEAR = 10.0  # m beyond a road past which no bay is looked at
_GAP = 1.5  # m between two bays, as for a pillar, that does not end their row
_SHORTEST = 0.2  # m of a section
_SHORTEST_ROW = 1.5  # m, unless it fills a straight road
_MOST_BEND = 0.5  # a row's depth over the road's radius; beyond it, a lane would fan out or fold over
# The least cosine between the way out of a bay and the shortest way to its road.
_FACING = {"square": 0.95, "parallel": 0.95, "angled": 0.5}


class Section(NamedTuple):
    """A length of road with the same lanes all along."""

    start: float
    end: float
    parking: dict[int, float]  # by side (1 left, -1 right): m from the road's middle to the back of the bays


class _Row(NamedTuple):
    start: float
    end: float
    back: float


class ParkingLanes:
    def __init__(self, garage: Garage, offset: Point) -> None:
        points, facing = [], []
        for bay, (centre, length, width) in zip(garage.bays, entry_frames(garage), strict=True):
            x, y = (0.0, width / 2) if bay.kind == "parallel" else (-length / 2, 0.0)
            points.append(
                [centre[:2], centre.compose(Pose(x, y, 0.0))[:2], *rectangle(centre, length, width)]
            )
            facing.append(_FACING[bay.kind] * (y - x))
        self._points = np.reshape(points, (-1, 6, 2)) + offset  # a bay's middle, mouth and corners
        self._facing = np.array(facing)  # m by which its mouth must be nearer to a road than its middle

    def sections(self, road: Road) -> list[Section]:
        """Within a junction, only a road that leads straight across has a parking lane, on its right."""
        length = road.curve.length
        sides = (1, -1) if road.junction is None else (-1,) if road.curve.straight else ()
        rows = {side: _off_bends(road, self._rows(road, side)) for side in sides}
        wanted = [cut for found in rows.values() for row in found for cut in (row.start, row.end)]
        if isinstance(road.ends[0], int) and road.ends[0] == road.ends[1]:
            wanted.append(length / 2)  # CARLA's `next` will not follow a loop of only two sections
        cuts = [0.0]
        for cut in sorted(wanted):
            if cuts[-1] + _SHORTEST < cut < length - _SHORTEST:
                cuts.append(cut)

        def backs(s: float) -> dict[int, float]:
            return {side: row.back for side in sides for row in rows[side] if row.start < s < row.end}

        return [Section(start, end, backs((start + end) / 2)) for start, end in pairwise([*cuts, length])]

    def _rows(self, road: Road, side: int) -> list[_Row]:
        length, widest = road.curve.length, road.widths[:, 1].max() / 2
        distances = np.hypot(*(self._points[:, 1] - road.curve.at(length / 2)[:2]).T)
        near = distances < length / 2 + widest + _NEAR
        s, t = (values.reshape(-1, 6) for values in road.curve.project(self._points[near].reshape(-1, 2)))
        out, edge = side * t, np.interp(s[:, 1], road.widths[:, 0], road.widths[:, 1]) / 2
        lining = (out[:, 0] - out[:, 1] > self._facing[near]) & (np.abs(out.min(axis=1) - edge) < _VERGE)
        lining &= (out.max(axis=1) > widest + _SHORTEST) & (s.max(axis=1) > 0) & (s.min(axis=1) < length)
        # Inside a bend, a bay's corners may fall on different parts of the road.
        diagonals = np.hypot(*(self._points[near, 2] - self._points[near, 4]).T)
        lining &= np.maximum(np.ptp(s, axis=1), np.ptp(out, axis=1)) < 1.2 * diagonals
        rows: list[list[_Row]] = []
        for bay in sorted(
            map(_Row._make, np.column_stack([s.min(1), s.max(1), out.max(1)])[lining].tolist())
        ):
            if not rows or bay.start > rows[-1][-1].end + _GAP:
                rows.append([])
            rows[-1].append(bay)
        return [
            _Row(row[0].start, max(bay.end for bay in row), float(np.median([bay.back for bay in row])))
            for row in rows
        ]


def _off_bends(road: Road, rows: list[_Row]) -> list[_Row]:
    """The parts of the rows that lie along the road and clear of its tight bends."""
    kept = []
    for start, end, back in rows:
        start, end = max(start, 0.0), min(end, road.curve.length)
        for piece in road.curve.pieces:
            if abs(piece.curvature) * back > _MOST_BEND and piece.s < end and piece.s + piece.length > start:
                kept.append(_Row(start, piece.s, back))
                start = piece.s + piece.length
        kept.append(_Row(start, end, back))
    shortest = min(_SHORTEST_ROW, road.curve.length) if road.curve.straight else _SHORTEST_ROW
    return [row for row in kept if row.end - row.start >= shortest]
