"""The search for the next stretch to explore: Dijkstra over forward arcs, so every way can be driven."""

import heapq
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.world.geometry import Bools, Floats
from garagelab.world.jit import kernel, subroutine

PITCH = 0.3  # m, a cell of the terrain
STEP = 1.25  # m, an arc
FRONTIER, DOORSTEP = 1, 2  # prizes: floor that has not been searched, and the floor in front of a bay

_STEERS = (0.0, 0.15, -0.15, 0.5, -0.5, 1.0, -1.0)  # shares of the tightest curvature
_HEADINGS = 48  # that are told apart, in squares of two cells a side
_MOST_NODES = 600_000
_EASED = 5.0  # m from a start within which the car needs no more room than it has there

# Costs and gains, in metres of driving.
_DEPTH = 14.0  # m into unsearched floor that are worth planning for
_PER_DEPTH = 4.0
_COMFORT = 3.2  # m of room to either side beyond which more is no better
_CRAMPED, _BENDING, _STEERING, _AVOIDED = 0.35, 0.5, 0.8, 100.0


class Terrain(NamedTuple):
    west: float
    south: float
    room: Floats  # m from each cell to the nearest solid one; what has not been seen counts as open
    inside: Bools
    prize: NDArray[np.int8]
    avoided: Bools


class DiscFootprint(NamedTuple):
    """The car as three discs in a row."""

    middle: float  # m ahead of the rear axle
    spacing: float  # m
    radius: float  # m
    curvature: float  # 1/m, the tightest
    keep_right: float  # m from the middle of an aisle


class _Nodes(NamedTuple):
    x: Floats
    y: Floats
    heading: Floats
    steer: Floats
    needs: Floats  # m of room
    driven: Floats
    entry_x: Floats  # where the way last entered unsearched floor; NaN on searched floor
    entry_y: Floats
    parent: Floats


def best_way(terrain: Terrain, body: DiscFootprint, starts: Floats) -> tuple[int, Floats]:
    """The start to take, and rear-axle poses (n, 3) from it, `STEP` apart; none if no prize is in reach.

    Each start is x, y, heading, steering (a share of the tightest) and the cost of getting there. The best
    way is the one whose depth into unsearched floor most outweighs its cost.
    """
    nodes = _Nodes(*np.empty((len(_Nodes._fields), _MOST_NODES)))
    rows, columns = terrain.room.shape
    closed = np.zeros((rows // 2 + 1, columns // 2 + 1), np.int64)  # a bit for each heading
    chain = [_search(terrain, body, starts, nodes, closed)]
    if chain[0] < 0:
        return -1, np.empty((0, 3))
    while chain[-1] >= len(starts):
        chain.append(int(nodes.parent[chain[-1]]))
    chain.reverse()
    return chain[0], np.column_stack([nodes.x[chain], nodes.y[chain], nodes.heading[chain]])


@kernel
def _search(
    terrain: Terrain, body: DiscFootprint, starts: Floats, nodes: _Nodes, closed: NDArray[np.int64]
) -> int:
    queue, count = [(math.inf, 0)], len(starts)
    for n in range(len(starts)):
        x, y, heading = starts[n, 0], starts[n, 1], starts[n, 2]
        nodes.x[n], nodes.y[n], nodes.heading[n], nodes.steer[n] = x, y, heading, starts[n, 3]
        nodes.driven[n], nodes.entry_x[n], nodes.entry_y[n] = 0.0, math.nan, math.nan
        room = _least_room(terrain, body, x, y, math.cos(heading), math.sin(heading))
        nodes.needs[n] = min(body.radius, room - 0.05)
        if room >= body.radius or starts[n, 4] == 0:
            heapq.heappush(queue, (starts[n, 4], n))
    best, least = -1, math.inf
    while queue[0][0] - _PER_DEPTH * _DEPTH < least and count + len(_STEERS) < _MOST_NODES:
        cost, n = heapq.heappop(queue)
        row, column = _cell(terrain, body, nodes.x[n], nodes.y[n], nodes.heading[n])
        if closed[row // 2, column // 2] & _bit(nodes.heading[n]):
            continue
        closed[row // 2, column // 2] |= _bit(nodes.heading[n])
        depth = _depth(nodes, n, terrain.prize[row, column])
        if depth > 0 and nodes.driven[n] > 2 * STEP and cost - _PER_DEPTH * depth < least:
            best, least = n, cost - _PER_DEPTH * depth
        for steer in _STEERS:
            toll = _extend(terrain, body, nodes, closed, n, count, steer)
            if toll < math.inf:
                heapq.heappush(queue, (cost + toll, count))
                count += 1
    return best


@subroutine
def _depth(nodes: _Nodes, n: int, prize: int) -> float:
    if prize != FRONTIER:
        nodes.entry_x[n] = math.nan
        return _DEPTH if prize == DOORSTEP else 0.0
    if math.isnan(nodes.entry_x[n]):
        nodes.entry_x[n], nodes.entry_y[n] = nodes.x[n], nodes.y[n]
    return min(0.1 + math.hypot(nodes.x[n] - nodes.entry_x[n], nodes.y[n] - nodes.entry_y[n]), _DEPTH)


@subroutine
def _extend(
    terrain: Terrain,
    body: DiscFootprint,
    nodes: _Nodes,
    closed: NDArray[np.int64],
    n: int,
    new: int,
    steer: float,
) -> float:
    """Write the node at the end of an arc, and give the arc's cost: infinite if it is of no use."""
    if abs(steer - nodes.steer[n]) > 0.9:
        return math.inf
    turn = steer * body.curvature * STEP
    heading = nodes.heading[n] + turn
    x, y = nodes.x[n] + STEP * math.cos(heading - turn / 2), nodes.y[n] + STEP * math.sin(heading - turn / 2)
    row, column = _cell(terrain, body, x, y, heading)
    eased = nodes.driven[n] < _EASED
    if closed[row // 2, column // 2] & _bit(heading) or not (eased or terrain.inside[row, column]):
        return math.inf
    cos, sin = math.cos(heading), math.sin(heading)
    room = _least_room(terrain, body, x, y, cos, sin)
    if room < (nodes.needs[n] if eased else body.radius):
        return math.inf
    nodes.x[new], nodes.y[new], nodes.heading[new], nodes.steer[new] = x, y, heading, steer
    nodes.needs[new], nodes.driven[new], nodes.parent[new] = nodes.needs[n], nodes.driven[n] + STEP, n
    nodes.entry_x[new], nodes.entry_y[new] = nodes.entry_x[n], nodes.entry_y[n]
    # A car keeps right by holding a point to its left in the middle of the aisle.
    left = body.keep_right
    aside = _room(terrain, x + body.middle * cos - left * sin, y + body.middle * sin + left * cos)
    cramped = max(_COMFORT - aside, 0.0) ** 2 + 8 * max(body.radius + 0.5 - room, 0.0) ** 2
    per_metre = 1 + _CRAMPED * cramped + _BENDING * steer**2 + _AVOIDED * terrain.avoided[row, column]
    return float(STEP * per_metre + _STEERING * abs(steer - nodes.steer[n]))


@subroutine
def _bit(heading: float) -> int:
    return 1 << (math.floor(heading / math.tau * _HEADINGS + 0.5) % _HEADINGS)


@subroutine
def _cell(terrain: Terrain, body: DiscFootprint, x: float, y: float, heading: float) -> tuple[int, int]:
    """Of the car's middle."""
    row = int((y + body.middle * math.sin(heading) - terrain.south) / PITCH)
    column = int((x + body.middle * math.cos(heading) - terrain.west) / PITCH)
    return min(max(row, 0), terrain.room.shape[0] - 1), min(max(column, 0), terrain.room.shape[1] - 1)


@subroutine
def _least_room(terrain: Terrain, body: DiscFootprint, x: float, y: float, cos: float, sin: float) -> float:
    least = math.inf
    for k in range(-1, 2):
        ahead = body.middle + k * body.spacing
        least = min(least, _room(terrain, x + ahead * cos, y + ahead * sin))
    return least


@subroutine
def _room(terrain: Terrain, x: float, y: float) -> float:
    """Interpolated between cells; none off the terrain."""
    u, v, room = (x - terrain.west) / PITCH - 0.5, (y - terrain.south) / PITCH - 0.5, terrain.room
    if not (0 <= u < room.shape[1] - 1 and 0 <= v < room.shape[0] - 1):
        return 0.0
    i, j = int(v), int(u)
    below = room[i, j] + (u - j) * (room[i, j + 1] - room[i, j])
    above = room[i + 1, j] + (u - j) * (room[i + 1, j + 1] - room[i + 1, j])
    return float(below + (v - i) * (above - below))
