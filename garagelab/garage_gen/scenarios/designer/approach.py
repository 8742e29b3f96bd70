"""The way to a straight round the bends before it. The lanes of a map wind, and its straights are short."""

from itertools import pairwise

import numpy as np

from garagelab.garage_gen.scenarios.hazards.streets import Straight, Streets
from garagelab.world.garage.drive_line import SPACING, drive_line
from garagelab.world.geometry import Floats

_LENGTH = 20.0  # m
_RADIUS = 4.5  # m, of corners


def approach(streets: Streets, road: Straight) -> Floats:
    """Poses (n, 3), `SPACING` apart, from the road's start backwards along the straightest way to it."""
    graph, nodes, metres = streets.garage.lanes, list(road.nodes[:2]), 0.0
    while metres < _LENGTH:
        heading = streets.heading(*nodes[:2])
        ways = [
            (np.cos(streets.heading(node, nodes[0]) - heading), node) for node in streets.before[nodes[0]]
        ]
        if not ways or max(ways)[0] < -0.5 or max(ways)[1] in nodes:
            break
        # From before a fork, the car might take the other branch.
        if len({*streets.onward[nodes[0]]} - {max(ways)[1]}) > 1:
            break
        nodes.insert(0, max(ways)[1])
        metres += graph.length(streets.lanes[nodes[0], nodes[1]])
    line = drive_line(graph, nodes, [streets.lanes[pair] for pair in pairwise(nodes)], _RADIUS, 0.5)
    return line[int(np.argmin(np.hypot(*(line[:, :2] - road.frame[:2]).T))) :: -1][: round(_LENGTH / SPACING)]
