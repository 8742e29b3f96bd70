"""From lanelets to a web of lanes."""

from itertools import pairwise

import numpy as np
import shapely

from garagelab.garage_gen.plans.lanelet.features import Feature
from garagelab.garage_gen.plans.lanelet.junctions import simplify_junctions
from garagelab.garage_gen.plans.lanelet.lines import Shape, essential, evenly, line_of, shape_of, xy
from garagelab.garage_gen.plans.lanelet.notes import Notes
from garagelab.garage_gen.plans.lanelet.roads import find_roads
from garagelab.garage_gen.plans.lanelet.web import LaneLink, Web

NARROWEST = 2.6  # m; a lanelet is a guide, and some are drawn narrower than a car needs

_GAP = 2.0  # m of bare floor between a loose end and the lane that it is meant to meet
_WIDEST = 12.0  # m, of that lane
_WOBBLE = 0.12  # m by which a straight may be drawn crooked
_STRAIGHT = 8  # steps, at the least


def weave(lanelets: list[Feature], solids: shapely.STRtree, region: Shape, notes: Notes) -> Web:
    web = Web()
    if not lanelets:
        return web
    roads, web.points = find_roads(lanelets, solids)
    for road in simplify_junctions(roads, web.points):
        web.lay(
            road.start,
            road.end,
            road.line,
            np.maximum(road.widths, NARROWEST),
            LaneLink(0, road.two_way, road.fixed),
        )
    web.keep(set(np.flatnonzero(shapely.contains_xy(region, *xy(web.points).T)).tolist()))
    narrow = sum(bool(np.median(road.widths) < NARROWEST) for road in roads)
    notes.assume(f"Lanelets narrower than {NARROWEST:g} m were widened to that ({{}}).", narrow)
    _straighten(web)
    notes.assume(
        "Lanelets that stop at or just short of another were joined to it ({}).",
        _join_loose_ends(web, solids),
    )
    return web


def cut_lanes(web: Web, obstacles: shapely.STRtree, notes: Notes) -> None:
    """Some maps have a lanelet into every bay, or one straight across a lot."""
    pairs, shapes = list(web.links), web.shapes()
    blocked = np.unique(obstacles.query(shapes, "intersects")[0])
    notes.ignore("metres of lane within bays, walls or pillars", round(shapely.length(shapes[blocked]).sum()))
    for index in blocked.tolist():
        del web.links[pairs[index]]


def _straighten(web: Web) -> None:
    for chain in web.chains():
        for first, last in pairwise(essential(xy(web.line(chain)), _WOBBLE)):
            if last - first >= _STRAIGHT:
                line = evenly(web.line([chain[first], chain[last]]), last - first + 1)
                for node, point in zip(chain[first : last + 1], line.tolist(), strict=True):
                    web.points[node] = point


def _join_loose_ends(web: Web, solids: shapely.STRtree) -> int:
    """A side road is often just drawn up to the edge of another."""
    near, pairs, tree = web.neighbours(), list(web.links), shapely.STRtree(web.shapes())
    loose, joined = {node: ends[0] for node, ends in near.items() if len(ends) == 1}, set()
    for node, inner in loose.items():
        here, link, direction = web.points[node], web.link(node, inner), web.direction(inner, node)
        ray = shape_of([here + 0.01 * direction, here + (_GAP + _WIDEST / 2) * direction])
        options = []
        for index in tree.query(ray, "dwithin", link.width / 4).tolist():
            pair, shape = pairs[index], tree.geometries[index]
            point = complex(line_of(shapely.shortest_line(shape, ray))[0])
            across = abs((web.direction(*pair) / direction).imag) > 0.5
            end = next((end for end in pair if end in loose and end != node), None)
            if across and node not in pair and abs(point - here) < web.links[pair].width / 2 + _GAP:
                options.append((shape.distance(ray), abs(point - here), pair, point))
            elif end is not None and node not in pair and abs(web.points[end] - here) < _GAP:
                options.append((0.0, 0.0, (end, end), web.points[end]))
        if node in joined or not options:
            continue
        *_, pair, point = min(options, key=lambda option: option[:2])
        if not solids.query(shape_of([here, point]), "intersects").size:
            target = web.pin(pair, point, near)
            start, end = (node, target) if (inner, node) in web.links else (target, node)
            web.lay(start, end, evenly(web.line([start, end])), link.width, link._replace(fixed=True))
            joined |= {node, target}
    return len(joined) // 2
