"""The name and rotation of each cell of a plan."""

import math
from typing import NamedTuple

from garagelab.garage_gen.plans.grid import ENTRANCE, EXIT, LANE, OBSTACLE, PARKING, Cell, Plan, beside

# By the sides that have a road (0 east, 1 north, 2 west, 3 south) before rotation: a lane's name, and a
# parking cell's.
_SHAPES: dict[frozenset[int], tuple[str, str]] = {
    frozenset({0, 1, 2, 3}): ("crossroads", "parking_1"),
    frozenset({3, 0, 1}): ("t_junction", "parking_1"),
    frozenset({0, 2}): ("straight", "parking_1"),
    frozenset({0, 1}): ("corner", "parking_2"),
    frozenset({0}): ("straight", "parking_3"),
    frozenset(): ("straight", "parking_4"),
}


class CellKind(NamedTuple):
    name: str
    # rad: the direction of the only road beside it, of a T's stem, of a straight's axis, or of the
    # clockwise one of a corner's two roads
    rotation: float


def cell_kinds(plan: Plan) -> list[list[CellKind]]:
    return [[_kind(plan, (i, j)) for j in range(len(plan.C))] for i in range(len(plan.R))]


def cell_names(plan: Plan) -> list[list[str]]:
    return [[kind.name for kind in row] for row in cell_kinds(plan)]


def _kind(plan: Plan, cell: Cell) -> CellKind:
    value = plan.at(cell)
    if value == OBSTACLE:
        return CellKind("obstacle", 0.0)
    roads = [side for side in range(4) if plan.at(beside(cell, side)) >= LANE]
    turned = [frozenset((side - turns) % 4 for side in roads) for turns in range(4)]
    turns = next(turns for turns, shape in enumerate(turned) if shape in _SHAPES)
    lane, parking = _SHAPES[turned[turns]]
    names = {LANE: lane, PARKING: parking, ENTRANCE: "entrance", EXIT: "exit"}
    return CellKind(names[value], turns * math.pi / 2)
