"""The lane graph and the gates."""

import math
from itertools import pairwise

from garagelab.garage_gen.layout.roads import Opening, Patch
from garagelab.garage_gen.plans.plan import ENTRANCE, LANE, Box, Plan
from garagelab.world.garage.building import Gate, Lane, LaneGraph
from garagelab.world.geometry import Point, wrap

_KERB_GAP = 2.0  # m that a slanting lane keeps from the road's edge


def lane_graph(roads: list[Patch]) -> LaneGraph:
    """A node in the middle of each patch, and a two-way lane through each opening.

    Where the line between two middles would cut a corner, it bends at one more node, in the opening.
    """
    nodes = [patch.box.centre for patch in roads]
    edges = []
    for index, patch in enumerate(roads):
        for opening in (opening for opening in patch.openings if index < opening.to):
            chain = [index, opening.to]
            boxes = patch.box, roads[opening.to].box
            direct, middle = _crossings(*boxes, opening.side)
            if math.dist(direct, middle) > 1e-6 and _gap(direct, opening) < _KERB_GAP:
                chain.insert(1, len(nodes))
                nodes.append(middle)
            widest = max(box.size(1 - opening.side % 2) for box in boxes)
            width = round(min(widest, 2 * _gap(middle if len(chain) > 2 else direct, opening)), 6)
            edges += [Lane(start=start, end=end, width=width) for start, end in pairwise(chain)]
    return LaneGraph(nodes=tuple((round(x, 6), round(y, 6)) for x, y in nodes), edges=tuple(edges))


def _crossings(here: Box, there: Box, side: int) -> tuple[Point, Point]:
    """Where the line between two boxes' middles crosses from one to the other, and their border's middle."""
    share = here.size(side % 2) / (here.size(side % 2) + there.size(side % 2))
    x, y = (a + share * (b - a) for a, b in zip(here.centre, there.centre, strict=True))
    border = Box(*map(max, here[:2], there[:2]), *map(min, here[2:], there[2:]))
    return (x, y), border.centre


def _gap(point: Point, opening: Opening) -> float:
    across = point[1 - opening.side % 2]
    return min(across - opening.ends[0], opening.ends[1] - across)


def find_gates(plan: Plan, roads: list[Patch]) -> tuple[Gate, ...]:
    gates = []
    for node, patch in enumerate(roads):
        if patch.value != LANE:
            inward = inward_side(plan, patch) * math.pi / 2
            gates.append(
                Gate(
                    kind="entrance" if patch.value == ENTRANCE else "exit",
                    polygon=patch.box.polygon(),
                    node=node,
                    heading=wrap(inward if patch.value == ENTRANCE else inward + math.pi),
                )
            )
    return tuple(gates)


def inward_side(plan: Plan, gate: Patch) -> int:
    """The side by which a gate leads into the garage: away from the outline if it can, else lengthwise."""
    on_outline = (
        gate.last[1] == len(plan.C) - 1,
        gate.first[0] == 0,
        gate.first[1] == 0,
        gate.last[0] == len(plan.R) - 1,
    )

    def merit(opening: Opening) -> tuple[bool, float]:
        return on_outline[(opening.side + 2) % 4], round(gate.box.size(opening.side % 2), 6)

    return max(gate.openings, key=merit).side
