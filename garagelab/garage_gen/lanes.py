"""The lane graph and the gates."""

import math

from garagelab.garage_gen.plan import ENTRANCE, LANE, Plan
from garagelab.garage_gen.roads import Opening, Patch
from garagelab.world.garage import Gate
from garagelab.world.geometry import wrap
from garagelab.world.lanes import Lane, LaneGraph


def lane_graph(roads: list[Patch]) -> LaneGraph:
    """A node in the middle of each patch, and a two-way lane through each opening."""
    return LaneGraph(
        nodes=tuple((round(patch.box.centre[0], 6), round(patch.box.centre[1], 6)) for patch in roads),
        edges=tuple(
            Lane(start=index, end=opening.to, width=opening.width)
            for index, patch in enumerate(roads)
            for opening in patch.openings
            if index < opening.to
        ),
    )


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
