"""Bays and lane lines, from paint that the tests lay out themselves."""

import math

import numpy as np
import pytest

from garagelab.agents.vision.paint import PaintReader
from garagelab.world.geometry import Pose, rectangle, wrap
from garagelab.world.sensors.frames import Briefing, Lidar, SensorFrame
from garagelab.world.sensors.free_space import FreeSpace
from garagelab.world.sensors.rig import load_rig

NOTHING = np.empty(0)


def dots(*lines):
    return np.vstack([np.linspace(a, b, round(math.dist(a, b) / 0.14) + 1) for a, b in lines])


def sides(centre, length, width, which=range(4)):
    """The right one, the far end, the left one and the near end."""
    corners = rectangle(centre, length, width)
    return [(corners[k], corners[(k + 1) % 4]) for k in which]


def drive_past(paint, vehicle, metres=26.0, late=0):
    """Along the x axis. Gives the reader, and each bay as it was last reported."""
    reader = PaintReader(Briefing(vehicle, Lidar(), rig=load_rig("production"), has_scanner=False))
    random, found = np.random.default_rng(0), {}
    for step in range(round(metres / 0.4)):
        pose, then = Pose(0.4 * step, 0.0, 0.0), max(step - late, 0)
        local = paint - (0.4 * then, 0.0) + random.normal(0, 0.02, paint.shape)
        local = local[~(np.hypot(*(local - (1.5, 0.0)).T) > 7.0)]
        seen = {"right": FreeSpace(0.2 * then, NOTHING, NOTHING, NOTHING, local)}
        for bay in reader.update(SensorFrame(0.2 * step, pose, 2.0, 0.0, NOTHING, free_space=seen)):
            found[bay.id] = bay._replace(centre=pose.compose(bay.centre))
    return reader, sorted(found.values(), key=lambda bay: bay.centre.x)


def row(kind):
    """Centres, on the right of the lane, with the bays' length and width."""
    if kind == "parallel":
        return [Pose(7 + 6.5 * k, -3.5, 0.0) for k in range(3)], 6.5, 2.4
    turn = math.radians(90 if kind == "square" else 55)
    return [Pose(8 + 2.5 / math.sin(turn) * k, -4.8, -turn) for k in range(4)], 5.0, 2.5


def assert_are(found, centres, kind):
    assert [bay.kind for bay in found] == [kind] * len(centres)
    for bay, centre in zip(found, centres, strict=True):
        assert math.dist(bay.centre[:2], centre[:2]) < 0.08
        assert abs(wrap(bay.centre.heading - centre.heading)) < 0.02


@pytest.mark.parametrize("kind", ["square", "angled", "parallel"])
def test_each_bay_of_a_row_is_found_once(kind, saloon):
    centres, length, width = row(kind)
    _, found = drive_past(dots(*(side for c in centres for side in sides(c, length, width))), saloon)
    assert_are(found, centres, kind)
    for bay, centre in zip(found, centres, strict=True):
        mouth = rectangle(centre, length, width)[[2, 3] if kind == "parallel" else [3, 0]]
        assert bay.corners[:2] == pytest.approx(mouth, abs=0.06)


def test_bays_need_no_line_across_their_mouths(saloon):
    centres, length, width = row("square")
    _, found = drive_past(dots(*(side for c in centres for side in sides(c, length, width, (0, 2)))), saloon)
    assert_are(found, centres, "square")


def test_a_stub_of_each_side_is_enough_and_a_late_picture_is_put_where_it_was_taken(saloon):
    centres, length, width = row("square")
    paint = dots(*(side for c in centres for side in sides(c, length, width)))
    _, found = drive_past(np.vstack([paint[paint[:, 1] > -3.1], [(np.nan, np.inf)]]), saloon, late=2)
    assert_are(found, centres, "square")
    assert not any(bay.whole for bay in found)


def test_a_marker_is_no_mouth_and_a_pillars_gap_is_in_no_bay(saloon):
    centres = [Pose(x, -4.8, -math.pi / 2) for x in (8.0, 10.5, 13.6, 16.1)]
    lines = [side for c in centres for side in (*sides(c, 5.0, 2.5), *sides(c.ahead(-1.5), 1.3, 1.3))]
    _, found = drive_past(dots(*lines), saloon)
    assert_are(found, centres, "square")
    assert [bay.width for bay in found] == pytest.approx([2.5] * 4, abs=0.05)


def test_lane_lines_are_told_from_arrows_and_bays(saloon):
    dashes = [((x, 1.5), (x + 1.5, 1.5)) for x in range(0, 30, 3)]
    arrow = [((12, -1), (14.5, -1)), ((13.5, -1.3), (13.5, -0.7))]
    bay = Pose(12.0, -4.8, -math.pi / 2)
    reader, found = drive_past(dots(*dashes, *arrow, ((0, 4.5), (30, 4.5)), *sides(bay, 5, 2.5)), saloon, 16)
    assert_are(found, [bay], "square")
    dashed, solid = sorted(reader.lane_lines, key=lambda line: line.start[1])
    assert (dashed.dashed, solid.dashed) == (True, False)
    assert [dashed.start[1], dashed.end[1], solid.start[1], solid.end[1]] == pytest.approx(
        [1.5, 1.5, 4.5, 4.5], abs=0.05
    )
    assert math.dist(dashed.start, dashed.end) > 12


def test_specks_and_a_bare_floor_make_nothing(saloon):
    for paint in (np.empty((0, 2)), np.random.default_rng(1).uniform((0, -7), (30, 7), (250, 2))):
        reader, found = drive_past(paint, saloon)
        assert (found, reader.bays, reader.lane_lines) == ([], [], [])
