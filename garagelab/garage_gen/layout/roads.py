"""The roads of a plan as rectangular patches and the openings between them.

A patch is one lane, entrance or exit cell, or the cells that lie side by side across one aisle.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from garagelab.garage_gen.plans.plan import ENTRANCE, EXIT, LANE, Box, Cell, Plan, beside, runs
from garagelab.world.geometry import Bools

_BAND = 8.0  # m; a lane area twice as wide is wide enough to turn round in, and becomes several aisles
_OWN_GATE = 3.0  # m of width from which a gate cell is a gate by itself


class Opening(NamedTuple):
    side: int  # quarter turns from east
    to: int  # index of a patch
    ends: tuple[float, float]  # x or y of the road's two edges there, which may lie beyond the patch

    @property
    def width(self) -> float:
        return round(self.ends[1] - self.ends[0], 6)


class Patch(NamedTuple):
    value: int  # lane, entrance or exit
    first: Cell  # its north-west cell
    last: Cell  # its south-east cell
    box: Box
    openings: list[Opening]


def find_roads(plan: Plan) -> list[Patch]:
    patches, owner = [], {}
    for index, cells in enumerate(_blocks(plan)):
        patches.append(Patch(plan.at(cells[0]), cells[0], cells[-1], plan.box(cells[0], cells[-1]), []))
        owner.update(dict.fromkeys(cells, index))
    crossings = {
        (index, side, owner[beside(cell, side)]): cell
        for cell, index in owner.items()
        for side in range(4)
        if owner.get(beside(cell, side), index) != index
    }
    edges: dict[tuple[Cell, int], tuple[float, float]] = {}
    for (index, side, other), cell in sorted(crossings.items()):
        if LANE in (patches[index].value, patches[other].value):
            if (cell, side) not in edges:
                edges |= _road_edges(plan, cell, side)
            patches[index].openings.append(Opening(side, other, edges[cell, side]))
    return patches


def _road_edges(plan: Plan, cell: Cell, side: int) -> dict[tuple[Cell, int], tuple[float, float]]:
    """How far the line along one side of a cell has road on both sides of it, for each cell along it."""
    edges: list[float] = []
    cells = [cell]
    for sideways in (side + 1, side - 1):
        last = cell
        while min(plan.at(step := beside(last, sideways)), plan.at(beside(step, side))) >= LANE:
            cells.append(last := step)
        edges += plan.box(last).span(1 - side % 2)
    return dict.fromkeys(((each, side) for each in cells), (min(edges), max(edges)))


def _blocks(plan: Plan) -> list[list[Cell]]:
    """The cells of each patch, in reading order."""
    groups = DisjointSet(plan.cells(LANE, ENTRANCE, EXIT))
    lanes = plan.grid == LANE
    for i, j in _across_aisles(lanes, plan.R, plan.C):
        groups.merge((i, j), (i + 1, j))
    for j, i in _across_aisles(lanes.T, plan.C, plan.R):
        groups.merge((i, j), (i, j + 1))
    for cell in plan.cells(ENTRANCE, EXIT):
        for side in (0, 3):
            if _same_gate(plan, cell, side):
                groups.merge(cell, beside(cell, side))
    blocks = []
    for cells in map(sorted, groups.subsets()):
        rows, columns = (set(indices) for indices in zip(*cells, strict=True))
        if len(cells) == len(rows) * len(columns):
            blocks.append(cells)
        elif plan.at(cells[0]) == LANE:
            blocks += _rows_of(cells)
        else:
            raise plan.error(cells[0], "this gate's cells do not form a rectangle", "Redraw it as one")
    return sorted(blocks)


def _rows_of(cells: list[Cell]) -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    for cell in cells:
        if rows and beside(rows[-1][-1], 0) == cell:
            rows[-1].append(cell)
        else:
            rows.append([cell])
    return rows


def _across_aisles(lanes: Bools, heights: Sequence[float], widths: Sequence[float]) -> Iterator[Cell]:
    """The cells that share the width of a left-to-right aisle with the cell below them."""
    edges = np.concatenate([[0.0], np.cumsum(heights)])
    for i in range(len(heights) - 1):
        for first, last in runs(lanes[i] & lanes[i + 1]):
            if first == last:
                continue
            filled = np.asarray(lanes[:, first : last + 1].all(axis=1))
            top, bottom = next(run for run in runs(filled) if run[0] <= i <= run[1])
            length, breadth = sum(widths[first : last + 1]), edges[bottom + 1] - edges[top]
            band = breadth / max(1, breadth // _BAND)
            upper, lower = (((edges[k] + edges[k + 1]) / 2 - edges[top]) // band for k in (i, i + 1))
            if length >= min(breadth, 2 * _BAND) - 1e-9 and upper == lower:
                yield from ((i, j) for j in range(first, last + 1))


def _same_gate(plan: Plan, cell: Cell, side: int) -> bool:
    """Whether a gate's cell and its neighbour are parts of one gate, rather than two gates abreast."""
    pair = cell, beside(cell, side)
    if plan.at(pair[0]) != plan.at(pair[1]):
        return False
    abreast = any(all(plan.at(beside(one, side + turn)) == LANE for one in pair) for turn in (1, 3))
    return not (abreast and all(plan.box(one).size(side % 2) >= _OWN_GATE - 1e-9 for one in pair))
