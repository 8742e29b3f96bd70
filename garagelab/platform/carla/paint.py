"""The paint on the floor, as the debug lines that are all CARLA can draw."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from garagelab.garage_gen.scene.markings import bay_strokes, lane_strokes
from garagelab.world.garage import aruco
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Point, Pose

HEIGHT = 0.005  # m

# A packaged server shows a line a thousand times as bright as its colour.
_COLOURS = {"white_line": (8, 8, 8), "yellow_line": (8, 6, 0), "black": (0, 0, 0)}
_LINES_A_CELL = 3  # a line faces the camera, so a wide one would stand up from the floor


class DebugLine(NamedTuple):
    start: Point
    end: Point
    width: float  # m
    colour: tuple[int, int, int]


def paint_lines(scenario: Scenario, markers: bool) -> Iterator[DebugLine]:
    """Markers take a hundred lines each, so they are left out where a car covers them."""
    garage, taken = scenario.garage, {car.bay for car in scenario.parked}
    for stroke in (*bay_strokes(garage), *lane_strokes(garage.lanes)):
        yield DebugLine(stroke.start, stroke.end, sum(stroke.widths) / 2, _COLOURS[stroke.material])
    poses = aruco.marker_poses(garage) if markers else []
    for bay, pose, code in zip(garage.bays, poses, aruco.codes(len(poses)), strict=False):
        if bay.id not in taken:
            yield from _marker(pose, np.pad(np.pad(code, 1), 1, constant_values=True).tolist())


def _marker(pose: Pose, cells: list[list[bool]]) -> Iterator[DebugLine]:
    """Rows run from the top, which `pose` faces."""
    half, width = len(cells) * aruco.CELL / 2, aruco.CELL / _LINES_A_CELL
    for row in range(len(cells) * _LINES_A_CELL):
        ahead, left = half - (row + 0.5) * width, half
        for white, run in groupby(cells[row // _LINES_A_CELL]):
            right = left - len(list(run)) * aruco.CELL
            # A line runs on past each end by half its width.
            start, end = (
                pose.compose(Pose(ahead, y, 0.0))[:2] for y in (left - width / 2, right + width / 2)
            )
            yield DebugLine(start, end, width, _COLOURS["white_line" if white else "black"])
            left = right
