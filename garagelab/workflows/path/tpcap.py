"""Cases in the format of the Trajectory Planning Competition for Automated Parking (TPCAP)."""

import csv
import math
import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
import shapely

from garagelab.world.errors import InputError
from garagelab.world.files.limits import CASE_VALUES, TYPED_BYTES
from garagelab.world.files.reading import read_text
from garagelab.world.files.spelling import parse_number
from garagelab.world.files.writing import write_file
from garagelab.world.geometry import Floats, Pose, rectangle, wrap
from garagelab.world.vehicle import Vehicle

_LAYOUT = "A case is x0,y0,heading0,xf,yf,headingf, the number of obstacles, each one's number of vertices"
_MEND = f"{_LAYOUT}, then x,y of every vertex"
_HEAD = 7  # values before the numbers of vertices
_LARGEST = 1e11  # m: beyond this a float no longer holds a position to 0.02 mm
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")  # but not a spreadsheet's #N/A or #DIV/0!
_FINEST, _COARSEST = 1e-6, 1e-3  # m or rad that a value is taken to be rounded to
_COARSEST_TURN = 0.01  # rad

_ROW = 15.0  # m of parked cars on each side of the slot
_CLEAR = 0.15  # m around the start and the goal among clutter


@dataclass(frozen=True, slots=True, eq=False)
class Case:
    start: Pose
    goal: Pose
    obstacles: tuple[Floats, ...]  # solid polygons, each (n, 2)

    def save(self, path: Path) -> None:
        counts = [len(self.obstacles), *map(len, self.obstacles)]
        vertices = [value for polygon in self.obstacles for value in polygon.ravel().tolist()]
        write_file(path, ",".join(map(str, [*self.start, *self.goal, *counts, *vertices])) + "\n")


def read_case(path: Path) -> Case:
    """Read the values in order, whether they stand in one row, in one column or on several lines."""
    values, places = _numbers(path)
    if len(values) < _HEAD:
        raise InputError(path, f"it holds {len(values)} numbers, and a case has at least {_HEAD}", _MEND)

    def count(index: int, what: str, least: int) -> int:
        if index >= len(values):
            raise InputError(path, f"it ends before {what}", _MEND, places[-1])
        if values[index] < least or not values[index].is_integer():
            problem = f"{what} should be a whole number, at least {least}, not {values[index]:g}"
            raise InputError(path, problem, _MEND, places[index])
        return int(values[index])

    obstacles = count(_HEAD - 1, "the number of obstacles", 0)
    sizes = [count(_HEAD + i, f"the number of vertices of obstacle {i + 1}", 1) for i in range(obstacles)]
    first = _HEAD + obstacles
    needed = first + 2 * sum(sizes)
    if len(values) != needed:
        problem = (
            f"it holds {len(values)} numbers, but its counts of obstacles and vertices call for {needed}"
        )
        raise InputError(path, problem, _MEND, places[min(needed, len(values) - 1)])
    polygons = np.split(np.array(values[first:]).reshape(-1, 2), np.cumsum(sizes, dtype=np.int64))[:-1]
    start, goal = Pose(*values[:3]), Pose(*values[3:6])
    return Case(start, start if _same_but_for_rounding(start, goal) else goal, tuple(polygons))


def _same_but_for_rounding(start: Pose, goal: Pose) -> bool:
    """A car cannot move sideways or turn on the spot, so the least difference would cost a manoeuvre."""
    for first, second, is_heading in zip(start, goal, (False, False, True), strict=True):
        fewer, more = sorted(-int(Decimal(repr(value)).as_tuple().exponent) for value in (first, second))
        apart, rounding = abs(first - second), min(10.0**-more, _COARSEST)  # zeros at the end may be left off
        if is_heading and apart > math.pi:  # as 3.14 and -3.14 are
            apart, rounding = abs(wrap(apart)), min(10.0**-fewer, _COARSEST_TURN)
        if apart > 1.001 * max(rounding, _FINEST):
            return False
    return True


def _numbers(path: Path) -> tuple[list[float], list[str]]:
    """Every number, and its place. Comments, and titles or headers above the numbers, are passed over."""
    values: list[float] = []
    places: list[str] = []
    rows = _rows(path)
    # Columns that are empty from top to bottom beside a table are no cells of it.
    margin = min((cells.index(next(filter(None, cells))) for _, cells in rows), default=0) * (len(rows) > 1)
    for row, cells in rows:
        for column, cell in enumerate(cells[margin:], start=margin + 1):
            place, value = f"row {row}, column {column}", parse_number(cell)
            if value is None or not math.isfinite(value):
                problem = f"{cell[:40]!r} is not a finite number" if cell else "this cell is empty"
                raise InputError(path, problem, "Write a plain number, such as -12.5", place)
            if abs(value) > _LARGEST:
                raise InputError(path, f"{value:g} is too large", f"Keep values within ±{_LARGEST:g}", place)
            values.append(value)
            places.append(place)
    return values, places


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    """From the first row of numbers on: each row's number, and its cells up to the last that is filled."""
    text = read_text(path, TYPED_BYTES)
    CASE_VALUES.check(max(map(text.count, ";\t|,\n")), path)
    lines = [_COMMENT.sub("", line).rstrip() for line in text.split("\n")]
    # One column has no separator to show that its commas are decimal marks. No case is in pairs alone.
    numeric = [line for line in lines if re.match(r"\W*\d", line)]
    is_column = len(numeric) >= _HEAD and all(parse_number(line) is not None for line in numeric)
    rows: list[tuple[int, list[str]]] = []
    for row, line in enumerate(lines, start=1):
        cells = [line.strip()] if is_column else _cells(line, path)
        while cells and not cells[-1]:
            cells.pop()
        numbers = [parse_number(cell) is not None for cell in cells if cell]
        if cells and (rows or sum(numbers) >= min(len(numbers), _HEAD // 2)):
            rows.append((row, cells))
    CASE_VALUES.check(sum(len(cells) for _, cells in rows), path)
    return rows


def _cells(line: str, path: Path) -> list[str]:
    """Where semicolons, tabs or bars part the cells, or commas are quoted, a comma is a decimal mark."""
    line = line.rstrip(";")
    separator = next((mark for mark in ";\t|," if mark in line), " ")
    line = line if separator in ";," else line.strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(path, f"not a table ({error})", _MEND) from None
    return [cell.strip().strip("'“”‘’").strip() for cell in cells]


def generate_case(seed: int, vehicle: Vehicle) -> Case:
    """In turn with the seed: a parallel slot, a square one, an angled one, and a cluttered field."""
    rng = np.random.default_rng(seed)
    if seed % 4 == 3:
        case = _field(rng, vehicle)
    else:
        case = _slot(rng, vehicle, (0.0, math.pi / 2, rng.uniform(0.6, 1.1))[seed % 4])
    frame = Pose(rng.uniform(-20, 20), rng.uniform(-20, 20), rng.uniform(-math.pi, math.pi))
    obstacles = tuple(frame.to_world(polygon) for polygon in case.obstacles)
    return Case(frame.compose(case.start), frame.compose(case.goal), obstacles)


def _slot(rng: np.random.Generator, vehicle: Vehicle, angle: float) -> Case:
    """A slot at the origin that opens northwards, at `angle` to an aisle that runs east."""
    cos, sin = math.cos(angle), math.sin(angle)
    depth = vehicle.length * sin + vehicle.width * cos
    if angle:
        mouth, lean = (vehicle.width + rng.uniform(0.4, 1.0)) / sin, depth / 2 * cos / sin
    else:
        mouth, lean = vehicle.length * rng.uniform(1.15, 1.45), 0.0
    row = np.array([(-lean, -depth / 2), (_ROW, -depth / 2), (_ROW, depth / 2), (lean, depth / 2)])
    row[:, 0] += mouth / 2
    aisle = vehicle.length * rng.uniform(1.25, 1.8)
    kerb = rectangle(Pose(0.0, -depth / 2 - rng.uniform(0.45, 0.7), 0.0), 2 * _ROW, 0.5)
    far_side = rectangle(Pose(0.0, depth / 2 + aisle + 0.5, 0.0), 2 * _ROW, 1.0)

    start = Pose(rng.uniform(-10, 10), (depth + aisle) / 2 + rng.uniform(-0.5, 0.5), rng.uniform(-0.2, 0.2))
    goal = Pose(0.0, 0.0, angle - math.pi * (angle > 0 and rng.random() < 0.4))
    to_axle = -vehicle.centre_offset
    return Case(start.ahead(to_axle), goal.ahead(to_axle), (row, -row, kerb, far_side))


def _field(rng: np.random.Generator, vehicle: Vehicle) -> Case:
    """Jagged obstacles, most of them concave, far enough apart that they wall nothing in."""
    start = Pose(0.0, 0.0, rng.uniform(-math.pi, math.pi))
    goal = Pose(rng.uniform(15, 35), 0.0, rng.uniform(-math.pi, math.pi))
    cars = shapely.MultiPolygon([shapely.Polygon(vehicle.footprint(pose)) for pose in (start, goal)])
    shapes: list[shapely.Polygon] = []
    obstacles: list[Floats] = []
    for _ in range(80):
        corners = int(rng.integers(4, 9))
        bearings = (np.arange(corners) + rng.uniform(0, 0.9, corners)) * math.tau / corners
        spokes = rng.uniform(0.5, 3.5, (corners, 1)) * np.column_stack([np.cos(bearings), np.sin(bearings)])
        vertices = spokes + rng.uniform((-8, -14), (goal.x + 8, 14))
        shape = shapely.Polygon(vertices)
        if shape.distance(cars) > _CLEAR and not shapely.dwithin(shape, shapes, 1.4 * vehicle.width).any():
            shapes.append(shape)
            obstacles.append(vertices)
    return Case(start, goal, tuple(obstacles))
