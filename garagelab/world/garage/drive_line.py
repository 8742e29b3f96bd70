"""The line that a car's rear axle follows along a chain of lanes."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from garagelab.world.garage.building import Lane, LaneGraph
from garagelab.world.geometry import Floats, stations_along

SPACING = 0.1  # m between poses
_KERB_GAP = 1.45  # m from the rear axle's middle to the lane's edge, at the least
_TURNING_WIDTH = 5.6  # m of lane that a car sweeps in a corner, with a margin
_DRIFT = 0.16  # m sideways for each metre forward, when moving over for a corner
_EASING = 1.2  # m over which that move begins and ends


def drive_line(
    graph: LaneGraph, nodes: Sequence[int], lanes: Sequence[Lane], radius: float, keep_right: float = 1.0
) -> Floats:
    """Poses (n, 3), about `SPACING` apart, from the first node to the last along the lanes between them.

    The line keeps right (`keep_right` 0 is the middle of the road), and swings towards the middle for
    corners, which it takes at `radius` where the nodes are far enough apart. The chain must not double back.
    """
    points = np.array([graph.nodes[node] for node in nodes])
    stations = stations_along(points)
    widths = np.array([lane.width for lane in lanes])
    two_way = np.array([not lane.one_way for lane in lanes])
    on_straights = keep_right * two_way * np.clip(widths / 2 - _KERB_GAP, 0.0, widths / 4)
    in_corners = np.clip((widths - _TURNING_WIDTH) / 2, 0.0, on_straights)

    centre, along, bending = _rounded(points, stations, radius, in_corners)
    lane_index = np.clip(np.searchsorted(stations, along, side="right") - 1, 0, len(lanes) - 1)
    # Finish moving over before the arc begins, or the two curvatures add up.
    bending = maximum_filter1d(bending, round(3 * _EASING / SPACING))
    offset = _eased(np.where(bending, in_corners[lane_index], on_straights[lane_index]))
    heading = _headings(centre)
    line = centre + offset[:, None] * np.column_stack([np.sin(heading), -np.cos(heading)])
    return np.column_stack([line, _headings(line)])


def _rounded(
    points: Floats, stations: Floats, radius: float, offsets: Floats
) -> tuple[Floats, Floats, Floats]:
    """The centre line with arcs for corners: points, their stations on the chain, and 1 where it bends."""
    directions = np.unwrap(np.arctan2(*np.diff(points, axis=0).T[::-1]))
    turns = np.concatenate([[0.0], np.diff(directions), [0.0]])
    corners = [0, *np.flatnonzero(np.abs(turns) > 1e-6).tolist(), len(points) - 1]
    # Moving right tightens a right turn and widens a left one.
    wanted = {
        i: (radius - math.copysign(offsets[min(i, len(offsets) - 1)], turns[i])) * math.tan(abs(turns[i]) / 2)
        for i in corners
    }
    reach = dict(wanted)
    for a, b in pairwise(corners):
        share = (stations[b] - stations[a]) / max(wanted[a] + wanted[b], 1e-9)
        reach[a], reach[b] = min(reach[a], wanted[a] * share), min(reach[b], wanted[b] * share)

    pieces = []
    for a, b in pairwise(corners):
        forward = np.array([math.cos(directions[a]), math.sin(directions[a])])
        start, end = stations[a] + reach[a], stations[b] - reach[b]
        along = np.linspace(start, end, round((end - start) / SPACING), endpoint=False)
        pieces.append(np.column_stack([points[a] + np.outer(along - stations[a], forward), along, 0 * along]))
        if reach[b] > 0:
            signed = reach[b] / math.tan(turns[b] / 2)
            swept = np.linspace(0, 1, max(1, round(signed * turns[b] / SPACING)), endpoint=False)
            left = np.array([-forward[1], forward[0]])
            arc = np.outer(np.sin(swept * turns[b]), forward) + np.outer(1 - np.cos(swept * turns[b]), left)
            arc = points[b] - reach[b] * forward + signed * arc
            pieces.append(np.column_stack([arc, end + 2 * reach[b] * swept, np.ones_like(swept)]))
    table = np.vstack([*pieces, [[*points[-1], stations[-1], 0.0]]])
    if len(table) == 1:  # a chain that is shorter than the spacing
        table = np.vstack([[*points[0], 0.0, 0.0], table])
    return table[:, :2], table[:, 2], table[:, 3]


def _eased(offset: Floats) -> Floats:
    """The offsets, lowered so that they change gently."""
    ramp = _DRIFT * SPACING * np.arange(len(offset))
    rising = np.minimum.accumulate(offset - ramp) + ramp
    falling = np.minimum.accumulate((offset + ramp)[::-1])[::-1] - ramp
    return np.asarray(gaussian_filter1d(np.minimum(rising, falling), _EASING / SPACING, mode="nearest"))


def _headings(line: Floats) -> Floats:
    step = np.gradient(line, axis=0)
    return np.unwrap(np.arctan2(step[:, 1], step[:, 0]))
