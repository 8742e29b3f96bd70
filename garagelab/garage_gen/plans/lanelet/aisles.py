"""Lanes to bays that no lanelet passes, as in a `parking_lot` that Autoware crosses without lanes."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from garagelab.garage_gen.plans.lanelet.aisle_lines import CLEAR, WIDTH, sketch
from garagelab.garage_gen.plans.lanelet.facing import Faced
from garagelab.garage_gen.plans.lanelet.lines import STEP, Line, Shape, line_of, reach, shape_of, spots, unit
from garagelab.garage_gen.plans.lanelet.web import LaneLink, Pair, Web
from garagelab.world.geometry import Bools, Ints

_SERVED = 3.5  # m from a lane's edge to a point just outside a bay
_ON = 0.005  # m from a line, for a point that was rounded to a millimetre
_OFF_THE_FLOOR = 4.0  # times the cost, outside the map's lots and lanelets
_SHORT_CUT = 2.0  # times the cost, for a line that is not square to the rows


def unserved(bays: list[Faced], web: Web, obstacles: shapely.STRtree) -> list[Faced]:
    if not (web.links and bays):
        return bays
    lanes, halves = web.shapes(), np.array([link.width / 2 for link in web.links.values()])
    outside = spots([each.mouth + each.outward for each in bays])
    nearest = shapely.STRtree(lanes).nearest(outside)
    ways = shapely.shortest_line(outside, lanes[nearest])
    far = shapely.length(ways) > halves[nearest] + _SERVED
    far[obstacles.query(ways, "crosses")[0]] = True
    return [each for each, apart in zip(bays, far, strict=True) if apart]


def lay_aisles(
    bays: list[Faced], web: Web, obstacles: shapely.STRtree, floor: Shape, through: Sequence[Line] = ()
) -> None:
    """Along the rows of these bays, and by the shortest ways to there from the lanes or the longest row.

    `through` has further lines that those ways may follow.
    """
    if not bays:
        return
    fronts, square, short_cuts = sketch(bays, web, obstacles, through)
    lanes = list(web.shapes())
    points, steps = _noded([*square, *short_cuts, *lanes])
    ends = points[steps].T
    middles = ends.mean(axis=0)
    wanted = _on(list(map(shape_of, fronts)), middles) & ~_on(lanes, middles)
    if not wanted.any():
        return
    on_lanes = _on(lanes, points)
    first = steps[wanted, 0][np.argmin(np.abs(ends[0, wanted] - fronts[0][0]))]
    costs = np.abs(ends[1] - ends[0]) * np.where(_on(short_cuts, middles), _SHORT_CUT, 1.0)
    costs *= np.where(shapely.intersects(floor, spots(middles)), 1.0, _OFF_THE_FLOOR)
    graph = csr_array((costs, tuple(steps.T.astype(np.int32))), shape=(len(points),) * 2)
    kept = _with_ways_to(steps[wanted], graph, np.flatnonzero(on_lanes) if lanes else np.array([first]))

    pairs, near, tree, nodes = list(web.links), web.neighbours(), shapely.STRtree(lanes), {}
    for index in sorted({index for step in kept for index in step}):
        if on_lanes[index]:
            nodes[index] = web.pin(pairs[int(tree.nearest(shape_of(points[index])))], points[index], near)
        else:
            nodes[index] = web.add(points[index])
    for a, b in kept:
        middle, across = np.full(2, (points[a] + points[b]) / 2), 1j * unit(points[b] - points[a])
        width = 2 * reach(obstacles, middle, np.array([across, -across]), WIDTH / 2).min()
        web.join(nodes[a], nodes[b], LaneLink(max(float(width), 2 * CLEAR), two_way=True, fixed=True))


def _noded(lines: list[Shape]) -> tuple[Line, Ints]:
    """Points a step apart and at every crossing, and the pairs (n, 2) of them that the lines join."""
    numbers: dict[complex, int] = {}
    steps = [
        [numbers.setdefault(point, len(numbers)) for point in step]
        for part in shapely.get_parts(shapely.union_all(lines, grid_size=1e-3))
        for step in pairwise(line_of(shapely.segmentize(part, STEP)).tolist())
    ]
    return np.array(list(numbers), np.complex128), np.array(steps, np.int64).reshape(-1, 2)


def _on(lines: list[Shape], points: Line) -> Bools:
    return np.isin(np.arange(len(points)), shapely.STRtree(lines).query(spots(points), "dwithin", _ON)[0])


def _with_ways_to(steps: Ints, graph: csr_array, sources: Ints) -> list[Pair]:
    """Those of the steps that can be reached, and the steps of the cheapest way to each."""
    cost, before, _ = dijkstra(
        graph, directed=False, indices=sources, min_only=True, return_predecessors=True
    )
    kept = {(a, b) for a, b in steps[np.isfinite(cost[steps[:, 0]])].tolist()}
    done: set[int] = set()
    for node in {node for step in kept for node in step}:
        while before[node] >= 0 and node not in done:
            done.add(node)
            kept.add((node, node := int(before[node])))
    return sorted(kept)
