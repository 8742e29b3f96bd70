"""The column grid, the pillars that stand on it, and the bays between them."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import accumulate, pairwise, product
from string import ascii_uppercase

import numpy as np
import shapely

from garagelab.garage_gen.layout.rows import TOLERANCE, Row, narrowest
from garagelab.garage_gen.plans.grid import ENTRANCE, EXIT, LANE, OBSTACLE, Box, Plan
from garagelab.garage_gen.settings import MIN_BAY_WIDTH, GarageSettings
from garagelab.world.garage.building import Bay
from garagelab.world.geometry import Pose, rectangle

_PILLAR_GAP = 0.05  # m between a pillar and a bay's line

_BAYS_IN_A_SPAN = 3
_GRID_CELL = 7.5  # m; the edges of a cell this long are taken to be lines of the column grid
_SHORTEST_SPAN = 4.5  # m

Grid = tuple[list[float], list[float]]  # the x of each north-south line, and the y of each east-west one


def column_grid(plan: Plan, rows: list[Row], settings: GarageSettings) -> Grid:
    """Lines through the ends of the rows and the edges of long cells, and more between those far apart."""
    lines: Grid = ([], [])
    for axis, edges in enumerate((plan.xs, plan.ys[::-1])):
        anchors = {edge for pair in pairwise(edges) if pair[1] - pair[0] >= _GRID_CELL for edge in pair}
        for frontage in (row.frontage for row in rows if row.frontage.axis == axis):
            anchors |= {abs(frontage.start), abs(frontage.end)}
        lines[axis].append(0.0)
        for anchor in sorted(anchors | {edges[-1]}):
            if anchor - lines[axis][-1] >= _SHORTEST_SPAN:
                lines[axis].extend(_divided(lines[axis][-1], anchor, settings))
    return lines


def _divided(start: float, end: float, settings: GarageSettings) -> list[float]:
    """The lines after `start`, up to `end`, spaced so that each span holds a whole number of bays."""
    pillar = settings.pillar_size + 2 * _PILLAR_GAP
    spans = max(1, round((end - start) / (_BAYS_IN_A_SPAN * settings.bay_width + pillar)))
    bay = narrowest(settings)
    bays = int((end - start - spans * pillar + TOLERANCE) / bay)
    shares = [pillar + bay * (bays * (k + 1) // spans - bays * k // spans) for k in range(spans)]
    return [start + (end - start) * share / sum(shares) for share in accumulate(shares)]


def _row_pillars(row: Row, grid: Grid, size: float) -> list[float]:
    """Where the middles of a row's pillars lie along it."""
    if row.style.pillar_depth is None:
        return []
    lines, (low, high) = grid[row.frontage.axis], row.box.span(row.frontage.axis)
    margin = size / 2 + MIN_BAY_WIDTH
    inside = lines[bisect_left(lines, low + margin) : bisect_right(lines, high - margin)]
    places = sorted(row.frontage.sign * line for line in inside)
    # A pillar at the corner of two roads stands wholly within the row, and only if it costs no bay.
    if row.road_beside[0] and _is_spare(row, row.start, places[0] if places else None, row.end, size):
        places.insert(0, row.start + size / 2)
    if row.road_beside[1] and _is_spare(row, row.end, places[-1] if places else None, row.start, size):
        places.append(row.end - size / 2)
    return places


def _is_spare(row: Row, end: float, pillar: float | None, other_end: float, size: float) -> bool:
    room = abs(other_end - end) if pillar is None else abs(pillar - end) - size / 2 - _PILLAR_GAP
    if row.style.kind != "square":
        return room >= _SHORTEST_SPAN
    return (room + TOLERANCE) % row.style.pitches[0] >= size + _PILLAR_GAP


def place_pillars(plan: Plan, rows: list[Row], grid: Grid, settings: GarageSettings) -> list[Box]:
    if settings.pillar_placement == "none":
        return []
    size = settings.pillar_size
    pillars = [
        row.frontage.box(at - size / 2, at + size / 2, depth, depth + size)
        for row in rows
        if (depth := row.style.pillar_depth) is not None
        for at in _row_pillars(row, grid, size)
    ]
    return pillars + _in_free_space(plan, rows, grid, pillars, size)


def _in_free_space(plan: Plan, rows: list[Row], grid: Grid, pillars: list[Box], size: float) -> list[Box]:
    """Pillars on the grid's crossings, in parking cells that hold no bays and have no other support near."""
    crossings = product(grid[0][1:-1], grid[1][1:-1])
    boxes = [Box(x - size / 2, y - size / 2, x + size / 2, y + size / 2) for x, y in crossings]
    in_use = [plan.box(cell) for cell in plan.cells(LANE, ENTRANCE, EXIT)] + [row.box for row in rows]
    supports = pillars + [plan.box(cell) for cell in plan.cells(OBSTACLE)]
    free = np.ones(len(boxes), dtype=bool)
    for others, distance in ((in_use, 0.5), (supports, _SHORTEST_SPAN)):
        free[shapely.STRtree(_shapes(others)).query(_shapes(boxes), "dwithin", distance)[0]] = False
    return [box for box, keep in zip(boxes, free, strict=True) if keep]


def _shapes(boxes: list[Box]) -> np.typing.NDArray[np.object_]:
    return np.asarray(shapely.box(*np.reshape(boxes, (-1, 4)).T))


def mark_bays(rows: list[Row], grid: Grid, pillar_size: float) -> list[list[Bay]]:
    """The bays of each row that has any. Ids are the row's letters and a number from the west or north."""
    marked: list[list[Bay]] = []
    for row in rows:
        slots = list(_slots(row, _row_pillars(row, grid, pillar_size), pillar_size))
        if row.frontage.travel in (1, 2):
            slots.reverse()
        if slots:
            letters = _letters(len(marked))
            marked.append([_bay(f"{letters}{n:02}", row, *slot) for n, slot in enumerate(slots, start=1)])
    return marked


def _letters(index: int) -> str:
    """A to Z, then AA, AB and so on."""
    before, last = divmod(index, 26)
    return (_letters(before - 1) if before else "") + ascii_uppercase[last]


def _slots(row: Row, pillars: list[float], size: float) -> Iterator[tuple[float, float]]:
    """Where each bay's mouth starts on the lane's edge, and how much of that edge it takes."""
    least, most = row.style.pitches
    for start, end in _openings(row, pillars, size):
        count = int((end - start + TOLERANCE) / least)
        if count > 0:
            pitch = min(most, (end - start) / count)
            first = (start + end - count * pitch) / 2
            yield from ((first + k * pitch, pitch) for k in range(count))


def _openings(row: Row, pillars: list[float], size: float) -> Iterator[tuple[float, float]]:
    """The stretches of the lane's edge from which a bay's side lines run clear of the pillars."""
    style = row.style
    start, end = row.start, row.end - style.overhang
    if style.kind != "parallel" and style.pillar_depth is not None:
        for middle in pillars:
            shadow = middle - size / 2 - (style.pillar_depth + size) * style.slant
            yield start, min(shadow - _PILLAR_GAP, end)
            start = max(start, middle + size / 2 - style.pillar_depth * style.slant + _PILLAR_GAP)
    yield start, end


def _bay(name: str, row: Row, start: float, pitch: float) -> Bay:
    style = row.style
    if style.kind == "parallel":
        width, along, depth = style.width, start + pitch / 2, style.width / 2
    else:
        sin, cos = math.sin(style.angle), math.cos(style.angle)
        width = pitch * sin
        # The corner at the far end of the mouth is the one that touches the lane.
        along = start + pitch + (style.length * cos - width * sin) / 2
        depth = (style.length * sin + width * cos) / 2
    centre = Pose(*row.frontage.point(along, depth), row.frontage.heading(style.angle))
    corners = rectangle(centre, style.length, width).round(9).tolist()
    return Bay(id=name, polygon=corners, kind=style.kind, heading=centre.heading)
