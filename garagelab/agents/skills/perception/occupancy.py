"""The map of evidence: what the sensors have found occupied or empty, apart from what the map shows."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from garagelab.agents.skills.perception.floor_map import STRUCTURE
from garagelab.agents.skills.perception.looks import SITTING
from garagelab.agents.skills.perception.scan import Scan, SeenSpace, Sweep, ray_towards
from garagelab.world.geometry import Floats, Ints, Pose
from garagelab.world.jit import inlined, kernel

CELL = 0.1  # m
REACH = 18.0  # m; further out, neighbouring rays skip cells

# Log-odds, in whole numbers.
OCCUPIED, EMPTY = 3, -3
_HIT, _MISS, _SURE = 3, -3, 6
_KERB = 2  # for each look, however many of its rays meet the cell
_STOP_SHORT = 0.2  # m before its end at which a ray stops clearing cells
TURNS = 4
_SETTLED = 15  # what five looks of a rig's sensor make of a cell, and five more must undo
_PASSED, _MOST_PASSED = 64, 4096  # added to a cell while one look is entered, so that it counts once
_EXACT, _VAGUE = 0.08, 0.2  # m of spread beyond which a range marks a cell only for a while, and not at all
_GLIMPSED, _FADING = 5, 4  # such a cell, which no sum of hits gives
_FADES_EVERY = 5  # scans
_SMALLEST = SITTING - 0.05  # m up to which a ray would meet any car, and anyone who sits
_LOW_REACH = 10.0  # m
_TOP_UNIT, _GRAZE = 0.02, 0.04  # m: of `tops`, and by which a ray must be under one to be sure to meet it
UPRIGHT, LOW, UNDERFOOT = range(3)  # the layers, as a `Scan` has them
_EVERY_LAYER, ABOVE_THE_TYRES, AT_THE_TYRES = slice(None), slice(UNDERFOOT), slice(UNDERFOOT, None)
_SPARE = 20.0  # m more than is needed by which a grid grows, so that it seldom has to

N = TypeVar("N", np.int8, np.int16)
Cells = NDArray[np.int8]
Box = tuple[float, float, float, float]  # west, south, east, north


class OccupancyGrid:
    def __init__(self, bounds: Box, with_structure: bool = False) -> None:
        self._with_structure = with_structure  # as there is no map to show it
        west, south, east, north = bounds
        self.west, self.south = west - 2, south - 2
        shape = math.ceil((north - south + 4) / CELL), math.ceil((east - west + 4) / CELL)
        self.layers: Cells = np.zeros((3, *shape), np.int8)
        self.tops: Cells = np.zeros((3, *shape), np.int8)  # how high each thing has been seen to reach
        self.scans = 0
        self.layered = False  # whether any scan has had more than what stands upright

    @property
    def cells(self) -> Cells:
        """Those of what stands upright."""
        return np.asarray(self.layers[UPRIGHT])

    def add(self, scan: Scan) -> None:
        """The sweeps of a merged scan are in the grid already."""
        if scan.sweeps:
            self.scans += 1
            if self.scans % _FADES_EVERY == 0:
                corners = np.add.outer([-REACH, REACH], scan.eye[:2]) - (self.west, self.south)
                (left, low), (right, high) = np.maximum(corners // CELL, 0).astype(int).tolist()
                _fade(self.cells[low:high, left:right])
            return
        self.clear(scan.view)
        _mark(self.cells, self.west, self.south, scan.eye.x, scan.eye.y, scan.points, scan.labels)
        for index, layer in ((LOW, scan.low), (UNDERFOOT, scan.underfoot)):
            if layer:
                self.layered = True
                grid = self.layers[index], self.west, self.south
                _clear(*grid, *scan.eye, layer.ranges, self.scans % TURNS)
                _mark(*grid, scan.eye.x, scan.eye.y, layer.points, layer.labels)

    def add_sweep(self, sweep: Sweep) -> None:
        """What has been seen stays until a ray passes through it, at a height at which it was seen."""
        look, scan, corner = sweep.look, sweep.scan, (self.west, self.south)
        tops: Cells = self.tops[UPRIGHT]
        upright = self.cells, tops, self.west, self.south
        _clear_below(*upright, *scan.view, look.height, look.falls, self.scans % 2)
        labels, heights = 0 * scan.labels if self._with_structure else scan.labels, look.tops[sweep.rays]
        _mark_with_tops(*upright, scan.eye.x, scan.eye.y, scan.points, labels, sweep.spreads, heights)
        if scan.underfoot and (self.layered or len(scan.underfoot.points)):
            self.layered, grid = True, (self.layers[UNDERFOOT], *corner)
            _clear(*grid, *scan.eye, scan.underfoot.ranges, self.scans % TURNS)
            # Kerbs do not move, so they can wait for a second look, or a third on floor that was seen bare.
            if len(kerbs := scan.underfoot.points[scan.underfoot.labels != STRUCTURE]):
                at = UNDERFOOT, *self._cells_at(kerbs)
                self.layers[at] = (self.layers[at] + _KERB).clip(0, _SURE)

    def add_low(self, sweep: Sweep, points: Floats, labels: Ints, clearance: float) -> None:
        """What a LiDAR sees over: its look's `low`, placed and labelled. The tyres meet what is lowest."""
        look, view, corner = sweep.look, sweep.scan.view, (self.west, self.south)
        assert look.low is not None
        if self.layered:
            cells, tops = self.layers[LOW + self.scans % 2], self.tops[LOW + self.scans % 2]
            _clear_between(cells, tops, self.west, self.south, view, look.height, look.falls, look.spacing)
        if len(points):
            self.layered |= _mark_low(self.layers, self.tops, *corner, points, labels, look.low, clearance)

    def values_at(self, points: Floats) -> Cells:
        """Of the upright layer, at points (n, 2)."""
        return _values_at(self.cells, self.west, self.south, points)

    def top_at(self, points: Floats) -> float:
        """Metres that anything upright was last seen to reach at points (n, 2)."""
        return float(_values_at(self.tops[UPRIGHT], self.west, self.south, points).max()) * _TOP_UNIT

    def hold(self, points: Floats, top: float, layer: int = UPRIGHT) -> None:
        """Something so high is at points (n, 2)."""
        at = layer, *self._cells_at(points)
        self.layers[at], self.tops[at] = _SETTLED, round(top / _TOP_UNIT)
        self.layered |= layer != UPRIGHT

    def forget(self, points: Floats, radius: float, layers: slice = _EVERY_LAYER) -> None:
        """Whatever has marked the cells round points (n, 2)."""
        _forget(self.layers[layers], self.west, self.south, points, radius)

    def _cells_at(self, points: Floats) -> tuple[Ints, Ints]:
        columns, rows = ((points - (self.west, self.south)) // CELL).astype(int).T
        return rows.clip(0, self.cells.shape[0] - 1), columns.clip(0, self.cells.shape[1] - 1)

    def vacate(self, middle: Pose, half_length: float, half_width: float) -> None:
        """Nothing stands where the car does, though no sensor can show that."""
        _vacate(self.cells, self.west, self.south, *middle, half_length - CELL, half_width - CELL)

    def clear(self, view: SeenSpace) -> None:
        self.scans += 1
        # The rays take turns at clearing, since near the car they overlap anyway.
        _clear(self.cells, self.west, self.south, *view, self.scans % TURNS)

    def fill(self, points: Floats, value: int = _SURE) -> None:
        """Set the cells at points (n, 2), which must be on the grid."""
        columns, rows = ((points - (self.west, self.south)) // CELL).astype(int).T
        self.cells[rows, columns] = value

    def erase(self, points: Floats) -> None:
        """Forget what has marked the cells at points (n, 2)."""
        _erase(self.cells, self.west, self.south, points)

    def drop_trails(self, view: SeenSpace, box: Box) -> None:
        """Forget what has left cells that lie between rays. While the car stands, no ray would clear them."""
        cells = self.occupied(box, slice(UPRIGHT, UPRIGHT + 1))
        dx, dy, rays = cells[:, 0] - view.x, cells[:, 1] - view.y, len(view.ranges)
        ray = np.rint((np.arctan2(dy, dx) - view.heading) / math.tau * rays).astype(np.int64)
        seen, distance = view.ranges[(ray + np.arange(-1, 2)[:, None]) % rays].min(axis=0), np.hypot(dx, dy)
        gone = cells[(seen > distance + 2 * _STOP_SHORT) & (distance * math.tau / rays > CELL / 2)]
        columns, rows = ((gone - (self.west, self.south)) // CELL).astype(int).T
        self.cells[rows, columns] = 0

    def cover(self, middle: Pose, reach: float) -> None:
        """Grow, if need be, to hold everything within `reach` of a place."""
        box = (middle.x - reach, middle.y - reach, middle.x + reach, middle.y + reach)
        self.tops = grown(self.tops, self.west, self.south, CELL, box)[0]
        self.layers, self.west, self.south = grown(self.layers, self.west, self.south, CELL, box)

    def shift(self, shift: Pose, middle: Pose) -> None:
        """Move what has lately been seen round a place with a jump of the car's pose."""
        corners = np.add.outer([-REACH - _SPARE, REACH + _SPARE], middle[:2]) - (self.west, self.south)
        (left, low), (right, high) = np.maximum(corners // CELL, 0).astype(int).tolist()
        for cells in (*self.layers[:, low:high, left:right], *self.tops[:, low:high, left:right]):
            if cells.any():
                cells[:] = shifted_cells(cells, self.west + left * CELL, self.south + low * CELL, CELL, shift)

    def window(self, box: Box, layers: slice = _EVERY_LAYER) -> tuple[Cells, Floats]:
        """The cells in a box, occupied if they are in any of the layers, and their south-west corner."""
        origin = (self.west, self.south)
        low, high = np.maximum((np.reshape(box, (2, 2)) - origin) // CELL, 0).astype(int)
        cells = self.layers[layers, low[1] : high[1] + 1, low[0] : high[0] + 1]
        return np.where((cells >= OCCUPIED).any(axis=0), cells.max(axis=0), cells[0]), low * CELL + origin

    def occupied(self, box: Box, layers: slice = _EVERY_LAYER) -> Floats:
        """The middles (n, 2) of the occupied cells in a box."""
        cells, corner = self.window(box, layers)
        return np.asarray((np.argwhere(cells >= OCCUPIED)[:, ::-1] + 0.5) * CELL + corner)


def grown(cells: Cells, west: float, south: float, pitch: float, box: Box) -> tuple[Cells, float, float]:
    """The cells and their west and south edges, padded with zeros if they do not yet cover the box."""
    east, north = west + cells.shape[-1] * pitch, south + cells.shape[-2] * pitch
    short = (west - box[0], south - box[1], box[2] - east, box[3] - north)
    if max(short) <= 0:
        return cells, west, south
    left, below, right, above = (math.ceil((metres + _SPARE) / pitch) * (metres > 0) for metres in short)
    padding = [(0, 0)] * (cells.ndim - 2) + [(below, above), (left, right)]
    return np.pad(cells, padding), west - left * pitch, south - below * pitch


def shifted_cells(cells: NDArray[N], west: float, south: float, pitch: float, shift: Pose) -> NDArray[N]:
    """The same grid, with its contents moved to the nearest cell, and zeros where nothing has moved in."""
    first = np.array([west, south]) + pitch / 2
    cos, sin = math.cos(shift.heading), math.sin(shift.heading)
    offset = (shift.to_local(first) - first)[::-1] / pitch
    return ndimage.affine_transform(cells, [[cos, -sin], [sin, cos]], offset, order=0, mode="grid-constant")


def inflate(points: Floats, radius: float) -> Floats:
    """The outline, as the middles of cells, of everything within `radius` of the points."""
    if not len(points):
        return points
    origin = points.min(axis=0) - radius - 2 * CELL
    index = np.rint((points - origin) / CELL).astype(int)
    clear = np.ones(index.max(axis=0) + math.ceil(radius / CELL) + 3, bool)
    clear[index[:, 0], index[:, 1]] = False
    inflated = ndimage.distance_transform_edt(clear) * CELL <= radius + 1e-9
    return np.asarray(np.argwhere(inflated & ~ndimage.binary_erosion(inflated)) * CELL + origin)


@kernel
def _clear(
    cells: Cells, west: float, south: float, x: float, y: float, heading: float, ranges: Floats, first: int
) -> None:
    rows, columns = cells.shape
    for ray in range(first, len(ranges), TURNS):
        bearing = heading + ray * math.tau / len(ranges)
        dx, dy = math.cos(bearing), math.sin(bearing)
        column, row = (x - west) / CELL, (y - south) / CELL
        for _ in range(int(min(ranges[ray] - _STOP_SHORT, REACH) / CELL)):
            if not (0 <= column < columns and 0 <= row < rows):
                break
            i, j = np.uint32(row), np.uint32(column)
            cells[i, j] = max(cells[i, j] + _MISS, -_SURE)
            column, row = column + dx, row + dy


@kernel
def _mark(cells: Cells, west: float, south: float, x: float, y: float, points: Floats, labels: Ints) -> None:
    rows, columns = cells.shape
    for i in range(len(points)):
        column, row = (points[i, 0] - west) / CELL, (points[i, 1] - south) / CELL
        near = (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2 < REACH**2
        if labels[i] != STRUCTURE and near and 0 <= column < columns and 0 <= row < rows:
            # A hit outweighs any number of earlier misses: what was empty may have filled.
            cells[int(row), int(column)] = min(max(cells[int(row), int(column)], 0) + _HIT, _SURE)


@kernel
def _erase(cells: Cells, west: float, south: float, points: Floats) -> None:
    rows, columns = cells.shape
    for k in range(len(points)):
        i = min(max(int((points[k, 1] - south) // CELL), 0), rows - 1)
        j = min(max(int((points[k, 0] - west) // CELL), 0), columns - 1)
        cells[i, j] = min(cells[i, j], 0)


@kernel
def _values_at(cells: Cells, west: float, south: float, points: Floats) -> Cells:
    values, (rows, columns) = np.zeros(len(points), np.int8), cells.shape
    for k in range(len(points)):
        column, row = (points[k, 0] - west) / CELL, (points[k, 1] - south) / CELL
        if 0 <= column < columns and 0 <= row < rows:
            values[k] = cells[int(row), int(column)]
    return values


@kernel
def _forget(layers: Cells, west: float, south: float, points: Floats, radius: float) -> None:
    count, rows, columns = layers.shape
    for k in range(len(points)):
        x, y, reach = (points[k, 0] - west) / CELL, (points[k, 1] - south) / CELL, radius / CELL
        for i in range(max(int(y - reach), 0), min(int(y + reach) + 1, rows)):
            for j in range(max(int(x - reach), 0), min(int(x + reach) + 1, columns)):
                for layer in range(count * ((j + 0.5 - x) ** 2 + (i + 0.5 - y) ** 2 <= reach * reach)):
                    layers[layer, i, j] = min(layers[layer, i, j], 0)


@inlined
def _meets(z: float, top: int) -> bool:
    return z <= max(top * _TOP_UNIT - _GRAZE, 0.0)


@kernel
def _clear_between(
    cells: Cells,
    tops: Cells,
    west: float,
    south: float,
    view: SeenSpace,
    height: float,
    falls: Floats,
    spacing: float,
) -> None:
    """For low things, which also pass between two beams where the lowest has met the floor."""
    half, (rows, columns) = int(_LOW_REACH / CELL), cells.shape
    row, column = int((view.y - south) / CELL), int((view.x - west) / CELL)
    first, end = np.uint32(max(column - half, 0)), np.uint32(max(min(column + half, columns), 0))
    for i in range(max(row - half, 0), min(row + half, rows)):
        line, most = cells[i], np.int8(0)
        for j in range(first, end):
            most = max(most, line[j])
        for j in range(first, end if most else first):
            if line[j] > 0:
                dx, dy = west + (j + 0.5) * CELL - view.x, south + (i + 0.5) * CELL - view.y
                ray, metres = ray_towards(view, dx, dy, 0.5), math.sqrt(dx * dx + dy * dy)
                z = height - falls[ray] * metres
                z = z % (spacing * metres) if z < -_GRAZE and spacing else z
                if metres < view.ranges[ray] and _meets(z, tops[i, j]):
                    line[j] = max(line[j] + 2 * _MISS, 0)


@kernel
def _mark_low(
    layers: Cells,
    tops: Cells,
    west: float,
    south: float,
    points: Floats,
    labels: Ints,
    low: Floats,
    clearance: float,
) -> bool:
    """Whether any point was marked."""
    marked, (_, rows, columns) = False, layers.shape
    for k in range(len(points)):
        column, row = (points[k, 0] - west) / CELL, (points[k, 1] - south) / CELL
        if labels[k] != STRUCTURE and 0 <= column < columns and 0 <= row < rows:
            at, top = (
                (LOW if low[k, 2] > clearance else UNDERFOOT, int(row), int(column)),
                int(low[k, 2] / _TOP_UNIT),
            )
            tops[at] = max(tops[at], top) if layers[at] > 0 else top
            layers[at], marked = min(layers[at] + _HIT, _SETTLED) if layers[at] > 0 else _HIT, True
    return marked


@kernel
def _clear_below(
    cells: Cells,
    tops: Cells,
    west: float,
    south: float,
    x: float,
    y: float,
    heading: float,
    ranges: Floats,
    height: float,
    falls: Floats,
    first: int,
) -> None:
    """`_clear`, for rays that start at a height. Over a bay, one must be low enough to meet any car."""
    rows, columns = cells.shape
    passed, count = np.empty((_MOST_PASSED, 2), np.uint32), 0
    for ray in range(first, len(ranges), 2):
        bearing = heading + ray * math.tau / len(ranges)
        dx, dy = math.cos(bearing), math.sin(bearing)
        column, row, z = (x - west) / CELL, (y - south) / CELL, height
        for _ in range(int(min(ranges[ray], REACH) / CELL - 0.5)):
            if not (0 <= column < columns and 0 <= row < rows):
                break
            i, j = np.uint32(row), np.uint32(column)
            if cells[i, j] <= 0:
                cells[i, j] = max(cells[i, j] + _MISS * (z <= _SMALLEST), -_SURE)
            elif cells[i, j] < _PASSED and _meets(z, tops[i, j]) and count < _MOST_PASSED:
                passed[count, 0], passed[count, 1], count = i, j, count + 1
                cells[i, j] += _PASSED
            column, row, z = column + dx, row + dy, z - falls[ray] * CELL
    for k in range(count):  # a look that misses a thing does so with all its rays, so they count once
        cells[passed[k, 0], passed[k, 1]] += _MISS - _PASSED


@kernel
def _mark_with_tops(
    cells: Cells,
    tops: Cells,
    west: float,
    south: float,
    x: float,
    y: float,
    points: Floats,
    labels: Ints,
    spreads: Floats,
    heights: Floats,
) -> None:
    """A vague point is moved back along its ray, so that its error lies within the thing, not before it."""
    rows, columns = cells.shape
    marked, count = np.empty((len(points) + 1, 2), np.uint32), 0
    for k in range(len(points)):
        dx, dy = points[k, 0] - x, points[k, 1] - y
        distance = math.sqrt(dx * dx + dy * dy)
        stretch = 1 + 2 * max(spreads[k] - CELL / 4, 0.0) / max(distance, CELL)
        column, row = (x + dx * stretch - west) / CELL, (y + dy * stretch - south) / CELL
        wanted = labels[k] != STRUCTURE and spreads[k] < _VAGUE and distance < REACH
        if wanted and 0 <= column < columns and 0 <= row < rows:
            i, j, top = int(row), int(column), int(min(heights[k] / _TOP_UNIT, 127.0))
            tops[i, j] = max(tops[i, j], top) if cells[i, j] > 0 else top
            if spreads[k] > _EXACT:
                cells[i, j] = cells[i, j] if cells[i, j] >= _SURE else _GLIMPSED
            elif cells[i, j] < _PASSED:
                marked[count, 0], marked[count, 1], count = i, j, count + 1
                cells[i, j] = max(cells[i, j], 0) // _HIT * _HIT + _PASSED
    for k in range(count):
        cells[marked[k, 0], marked[k, 1]] = min(cells[marked[k, 0], marked[k, 1]] - _PASSED + _HIT, _SETTLED)


@kernel
def _fade(cells: Cells) -> None:
    for i in range(cells.shape[0]):
        for j in range(cells.shape[1]):
            cells[i, j] = _FADING if cells[i, j] == _GLIMPSED else cells[i, j] * (cells[i, j] != _FADING)


@kernel
def _vacate(
    cells: Cells, west: float, south: float, x: float, y: float, heading: float, length: float, width: float
) -> None:
    rows, columns = cells.shape
    cos, sin, half = math.cos(heading), math.sin(heading), int((length + width) / CELL)
    row, column = int((y - south) / CELL), int((x - west) / CELL)
    for i in range(max(row - half, 0), min(row + half + 1, rows)):
        for j in range(max(column - half, 0), min(column + half + 1, columns)):
            dx, dy = west + (j + 0.5) * CELL - x, south + (i + 0.5) * CELL - y
            if abs(dx * cos + dy * sin) < length and abs(dy * cos - dx * sin) < width:
                cells[i, j] = -_SURE
