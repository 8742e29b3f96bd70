"""What never moves in a scenario, as arrays, with a uniform grid that finds the edges near a place."""

import math
from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from garagelab.platform.records import Records, record_type, table
from garagelab.world.garage import Bay
from garagelab.world.geometry import Floats, Ints, Polygon
from garagelab.world.scenario import Scenario

# From (x, y) to (x + dx, y + dy). `body` counts through the walls, the pillars and then the parked cars.
EDGE = record_type("x y dx dy", "body")
GRID = record_type("west south pitch", "columns rows first_cell")
BAY = record_type("x y heading half_length half_width", "first_side end_side")

_PITCH = 2.5  # m: a bay's width, so that a cell holds few edges and a car covers few cells
LONGEST_FACE = 6.0  # m
_MOST_CELLS_A_SIDE = 1000


class Scenery(NamedTuple):
    """The walls, pillars and parked cars of several scenarios, end to end."""

    grids: Records  # one for each scenario
    cells: Ints  # the edges in cell i are edges[cells[i]:cells[i + 1]]
    edges: Records  # an edge is repeated for every cell that it crosses


def build_scenery(outlines: Sequence[Records]) -> Scenery:
    """Index the `solid_edges` of each scenario."""
    return _indexed(outlines, _PITCH, _crossings)


def build_faces(outlines: Sequence[Records]) -> Scenery:
    """For the LiDAR: short pieces with their solid on the left, each in the cell of its middle alone."""
    return _indexed([_pieces(edges) for edges in outlines], LONGEST_FACE, _middles)


def _indexed(
    outlines: Sequence[Records], pitch: float, place: Callable[[np.void, Records], tuple[Ints, Ints]]
) -> Scenery:
    grids = np.zeros(len(outlines), GRID)
    counts, members, first_cell = [np.zeros(1, np.int64)], [], 0
    for grid, edges in zip(grids, outlines, strict=True):
        _fit(grid, edges, pitch)
        grid["first_cell"] = first_cell
        cell, edge = place(grid, edges)
        counts.append(np.bincount(cell, minlength=grid["columns"] * grid["rows"]))
        members.append(edges[edge[np.argsort(cell, kind="stable")]])
        first_cell += len(counts[-1])
    return Scenery(grids, np.cumsum(np.concatenate(counts)), np.concatenate(members, dtype=EDGE))


def solid_edges(scenario: Scenario) -> Records:
    """Every side of every wall, pillar and parked car."""
    fixed = [*scenario.garage.walls, *scenario.garage.pillars]
    corners = np.vstack([_corners(fixed), _parked_corners(scenario)])
    return _sides(corners, [len(polygon) for polygon in fixed] + [4] * len(scenario.parked))


def free_bays(scenario: Scenario) -> list[Bay]:
    taken = {car.bay for car in scenario.parked}
    return [bay for bay in scenario.garage.bays if bay.id not in taken]


def bay_tables(bays: Sequence[Bay]) -> tuple[Records, Records]:
    """The bays as `BAY` records, and their sides."""
    sides = _sides(_corners([bay.polygon for bay in bays]), [len(bay.polygon) for bay in bays])
    owner, counts = sides["body"], np.bincount(sides["body"])
    x, y = np.bincount(owner, sides["x"]) / counts, np.bincount(owner, sides["y"]) / counts
    heading = np.array([bay.frame()[0].heading if bay.heading is None else bay.heading for bay in bays])
    rows = table(
        BAY, x=x, y=y, heading=heading, first_side=counts.cumsum() - counts, end_side=counts.cumsum()
    )
    local = (sides["x"] - x[owner] + 1j * (sides["y"] - y[owner])) * np.exp(-1j * heading[owner])
    np.maximum.at(rows["half_length"], owner, np.abs(local.real))
    np.maximum.at(rows["half_width"], owner, np.abs(local.imag))
    return rows, sides


def _corners(polygons: Sequence[Polygon]) -> Floats:
    return np.fromiter(chain.from_iterable(chain.from_iterable(polygons)), np.float64).reshape(-1, 2)


def _parked_corners(scenario: Scenario) -> Floats:
    numbers = chain.from_iterable(car.centre + car.size for car in scenario.parked)
    x, y, heading, length, width, _ = np.fromiter(numbers, np.float64).reshape(-1, 6).T[:, :, None]
    local = length * [-0.5, 0.5, 0.5, -0.5] + 1j * width * [-0.5, -0.5, 0.5, 0.5]
    corners = (x + 1j * y + local * np.exp(1j * heading)).ravel()
    return np.column_stack([corners.real, corners.imag])


def _sides(corners: Floats, counts: Sequence[int]) -> Records:
    sizes = np.array(counts, np.int64)
    following = np.arange(1, len(corners) + 1)
    following[np.cumsum(sizes) - 1] -= sizes
    (x, y), (dx, dy) = corners.T, (corners[following] - corners).T
    return table(EDGE, x=x, y=y, dx=dx, dy=dy, body=np.repeat(np.arange(len(sizes)), sizes))


def _pieces(edges: Records) -> Records:
    x, y, dx, dy, body = (edges[name] for name in ("x", "y", "dx", "dy", "body"))
    area = np.bincount(body, (x - x[:1]) * dy - (y - y[:1]) * dx)
    counts = np.ceil(np.hypot(dx, dy) / LONGEST_FACE).astype(np.int64)
    owner = np.repeat(np.arange(len(edges)), counts)
    clockwise = area[body[owner]] < 0
    along = (np.arange(len(owner)) - (counts.cumsum() - counts)[owner] + clockwise) / counts[owner]
    step = np.where(clockwise, -1.0, 1.0) / counts[owner]
    x, y, dx, dy = x[owner], y[owner], dx[owner], dy[owner]
    return table(EDGE, x=x + along * dx, y=y + along * dy, dx=step * dx, dy=step * dy, body=body[owner])


def _middles(grid: np.void, edges: Records) -> tuple[Ints, Ints]:
    column = (edges["x"] + edges["dx"] / 2 - grid["west"]) // grid["pitch"]
    row = (edges["y"] + edges["dy"] / 2 - grid["south"]) // grid["pitch"]
    return (row * grid["columns"] + column).astype(np.int64), np.arange(len(edges))


def _fit(grid: np.void, edges: Records, pitch: float) -> None:
    x, y = (edges["x"], edges["y"]) if len(edges) else (np.zeros(1), np.zeros(1))
    pitch = max(pitch, np.ptp(x) / _MOST_CELLS_A_SIDE, np.ptp(y) / _MOST_CELLS_A_SIDE)
    grid["pitch"], grid["west"], grid["south"] = pitch, x.min() - pitch / 2, y.min() - pitch / 2
    grid["columns"], grid["rows"] = math.ceil(np.ptp(x) / pitch) + 1, math.ceil(np.ptp(y) / pitch) + 1


def _crossings(grid: np.void, edges: Records) -> tuple[Ints, Ints]:
    """Each pair of a cell and an edge that crosses it."""
    slack = 1e-6  # of a cell: an edge on a border belongs to both sides
    start = np.array([edges["x"] - grid["west"], edges["y"] - grid["south"]]) / grid["pitch"]
    span = np.array([edges["dx"], edges["dy"]]) / grid["pitch"]
    low = (np.minimum(start, start + span) - slack).astype(np.int64)
    across, up = (np.maximum(start, start + span) + slack).astype(np.int64) - low + 1
    edge = np.repeat(np.arange(len(edges)), across * up)
    nth = np.arange(len(edge)) - (np.cumsum(across * up) - across * up)[edge]
    column, row = low[0, edge] + nth % across[edge], low[1, edge] + nth // across[edge]
    (x, y), (dx, dy) = start[:, edge], span[:, edge]
    crosses = np.abs((column + 0.5 - x) * dy - (row + 0.5 - y) * dx) <= (0.5 + slack) * (abs(dx) + abs(dy))
    return (row * grid["columns"] + column)[crosses], edge[crosses]
