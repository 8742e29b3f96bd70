"""From the chance of each class in each cell of a cylinder to ranges and painted lines."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label, minimum_filter

from garagelab.world.geometry import Bools, Floats, Ints
from garagelab.world.sensors.cylinder import ROWS, STEP, floor_ranges, rows_at
from garagelab.world.sensors.free_space import (
    BEARINGS,
    BLIND,
    FLOOR,
    KERB,
    OBJECT,
    PAINT,
    PERSON,
    REACH,
    STRUCTURE,
    VEHICLE,
    FreeSpace,
)

_BODIES = slice(PERSON, OBJECT + 1)  # the classes that the car's body would meet
_TALL, _LOW = 3, 2  # rows that a body and a kerb fill at the least, even at the end of the reach
_SURE = 0.95  # the chance that some cell of a kerb must reach, as a marker can look like one
_BLOT = 7  # cells each way that mud fills at the least; a thinner patch is a strip of floor in shadow
_JUMP = (0.15, 0.06)  # m and a share of the range, from which neighbouring ranges are of two surfaces
_THINNEST = 0.035  # m, of any person's or object's footprint
_NAMING = 8  # rows above a foot that say what it is

_PAINT_REACH = 7.0  # m
_PAINT_HEIGHT = 0.006  # m, as it is drawn
_TRACE = 0.15  # share of a cell from which it is part of a line; a far one fills no cell
_WIDTHS = (0.03, 0.26)  # m of paint across a line or an arrow's shaft, even on the slant
_SPACING = 0.14  # m, of the squares that give one point each


class Marks(NamedTuple):
    """The first three are those of a `Cylinder`."""

    eye: Floats
    columns: Ints
    visible: Bools
    chances: NDArray[np.float32]  # (`CLASSES`, rows, columns); at an edge, each one's share of the cell


def free_space_of(marks: Marks, t: float) -> FreeSpace:
    (_, _, height), columns, visible, chances = marks
    each = np.arange(len(columns))
    lowest = np.where(visible.any(axis=0), visible.argmax(axis=0), ROWS - 1)
    below = np.arange(ROWS)[:, None] < lowest
    bodies, mud = chances[_BODIES] * visible, chances[BLIND] * visible
    blind = np.where(visible, _patches(mud, minimum_filter(mud, _BLOT) > 0.5), ~below)
    foot = _first_edge(bodies.sum(axis=0) + blind, _TALL)
    above = np.minimum(np.rint(foot).astype(int) + np.arange(_NAMING)[:, None], ROWS - 1), each
    classes = PERSON + bodies[:, *above].sum(axis=1).argmax(axis=0)
    classes[blind[above][:_TALL].mean(axis=0) > 0.5] = BLIND
    ranges = floor_ranges(np.maximum(foot, lowest), height)
    classes[ranges > REACH] = FLOOR
    classes[lowest >= rows_at(REACH, height)] = BLIND
    ranges = np.select([classes == BLIND, classes == FLOOR], [np.nan, np.inf], ranges)
    _mend_outlines(ranges, classes)
    low = chances[KERB] * visible
    kerbs = floor_ranges(np.maximum(_first_edge(_patches(low, low > _SURE), _LOW), lowest), height)
    kerbs[~(kerbs < np.minimum(ranges, REACH))] = np.inf

    found = FreeSpace(
        t, np.full(BEARINGS, np.nan), np.full(BEARINGS, BLIND), np.full(BEARINGS, np.inf), _paint(marks)
    )
    for whole, part in ((found.ranges, ranges), (found.classes, classes), (found.kerbs, kerbs)):
        whole[columns] = part
    return found


def _mend_outlines(ranges: Floats, classes: Ints) -> None:
    """A column on a thing's outline may give a range at which there is nothing. It takes a neighbour's.

    That is one between a near surface and a far one, or a sliver before both that is too thin for its class.
    """
    capped, each = np.minimum(ranges, 2 * REACH), np.arange(2, len(ranges) - 2)
    side = np.where(capped[each - 1] < capped[each + 1], -1, 1)
    own, near, next_near, far = (capped[each + steps * side] for steps in (0, 1, 2, -1))
    jump, large = _JUMP[0] + _JUMP[1] * np.minimum(own, near), np.isin(classes[each], (VEHICLE, STRUCTURE))
    # Along a surface that is seen at a glancing angle, every step is a large one.
    between = (own - near > np.maximum(jump, 1.7 * np.abs(near - next_near))) & (far - own > jump) & large
    mixed = between | (np.minimum(near, far) - own > jump) & (large | (own * STEP < _THINNEST))
    for values in (ranges, classes):
        values[each[mixed]] = values[(each + side)[mixed]]


def _patches(shares: Floats, cores: Bools) -> Floats:
    """Without the patches that hold none of these cells."""
    patches, _ = label(shares > _TRACE, np.ones((3, 3)))
    return np.where(np.isin(patches, patches[cores]), shares, 0.0)


def _first_edge(shares: Floats, least: int) -> Floats:
    """The row, and the part of one, at which each column first fills for `least` rows; `ROWS` for never."""
    padded, each = np.pad(shares, ((1, least), (0, 0))), np.arange(shares.shape[1])
    onward = np.mean([padded[1 + n : 1 + n + ROWS] for n in range(least)], axis=0)
    filled = (shares > 0.5) & (onward > 0.5)
    row = filled.argmax(axis=0)
    return np.where(filled.any(axis=0), row + 1 - padded[row, each] - padded[row + 1, each], ROWS).clip(0)


class _Runs(NamedTuple):
    """For each painted cell, the unbroken run of them along one axis that it is in."""

    cells: Ints
    metres: Floats  # of paint
    middles: Floats  # in cells along the axis
    whole: Bools  # whether both its ends are seen


def _paint(marks: Marks) -> Floats:
    """A cut through a line has its middle on the line's. The shorter is taken, along a row or a column."""
    eye, bearings, visible, chances = marks
    height = eye[2] - _PAINT_HEIGHT
    count = min(int(rows_at(_PAINT_REACH, height)) + 3, int(rows_at(np.inf, height)) - 1)
    seen = (visible & (chances[FLOOR] + chances[PAINT] > 0.5))[:count]
    shares = np.where(seen & (chances[PAINT, :count] > _TRACE), chances[PAINT, :count], 0.0)
    rows, columns = np.nonzero(shares)
    edges = floor_ranges(np.arange(count + 1), height)
    deep, wide = np.diff(edges)[:, None], (edges[1:] + edges[:-1])[:, None] / 2 * STEP
    up = _runs(shares.T, (shares * deep).T, seen.T, (columns, rows))
    across = _runs(shares, shares * wide, seen, (rows, columns))
    upward, width = up.cells <= across.cells, np.minimum(up.metres, across.metres)
    ranges = floor_ranges(np.where(upward, up.middles, rows + 0.5), height)
    angles = (bearings[0] + np.where(upward, columns + 0.5, across.middles) - 0.5) * STEP
    kept = np.where(upward, up.whole, across.whole) & (width < _WIDTHS[1]) & (ranges < _PAINT_REACH)
    kept &= np.where(upward, up.metres, across.metres) > _WIDTHS[0]
    points = eye[:2] + (ranges * np.array([np.cos(angles), np.sin(angles)])).T[kept]
    _, square, counts = np.unique(
        np.floor(points / _SPACING) @ (1, 1j), return_inverse=True, return_counts=True
    )
    return np.column_stack([np.bincount(square, values) / counts for values in points.T])


def _runs(shares: Floats, metres: Floats, seen: Bools, at: tuple[Ints, Ints]) -> _Runs:
    """Along the second axis."""
    on, open_ = np.pad(shares > 0, ((0, 0), (1, 1))), np.pad(seen, ((0, 0), (1, 1)))
    painted = on[:, 1:-1]
    run = (painted & ~on[:, :-2]).cumsum().reshape(shares.shape)

    def total(values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(run[painted], values[painted])[run[at]])

    middles = total(shares * (np.arange(shares.shape[1]) + 0.5)) / total(shares)
    return _Runs(
        total(painted).astype(int), total(metres), middles, total(~(open_[:, :-2] & open_[:, 2:])) == 0
    )
