"""Routes and starting places for vehicles that drive themselves."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from garagelab.garage_gen.traffic_routes import JUNCTION_ROOM, POSES_A_METRE, Rail, build_rail
from garagelab.world.actor import Actor, Size
from garagelab.world.geometry import Floats, Point
from garagelab.world.lanes import LaneGraph
from garagelab.world.scenario import Scenario
from garagelab.world.vehicle import Body

Route = tuple[int, ...]

_BODIES: tuple[tuple[Body, Size], ...] = (
    ("hatchback", (3.7, 1.66, 1.48)),
    ("hatchback", (4.1, 1.75, 1.5)),
    ("saloon", (4.4, 1.78, 1.43)),
    ("saloon", (4.6, 1.82, 1.46)),
    ("van", (4.8, 1.9, 1.95)),
)
_PAINTS = ("#c2392b", "#e08a1e", "#2a6fb8", "#2e8b57", "#f0f0ec", "#7a4a9e", "#1d8f99", "#30343a")
_SPEEDS = (2.2, 3.0)  # m/s
_CLEARANCE = 0.1  # m from the scenery, all along a route
_QUEUE = 8.0  # m of lane that a waiting vehicle takes up
_TWO_ABREAST = 5.6  # m of lane in which two vehicles can pass
_NEAR = 10.0  # m from the car's start: the scale on which traffic thins out
_TRIES = 24  # routes for each vehicle


def place_vehicles(
    scenario: Scenario, count: int, solids: shapely.STRtree, taken: shapely.Geometry, rng: np.random.Generator
) -> list[Actor]:
    """Up to `count` vehicles, outside `taken`: on loops, or if there is no room on those, on straights."""
    graph, home = scenario.garage.lanes, scenario.start[:2]
    placed: list[Actor] = []
    shared: Route | None = None  # where vehicles could not pass each other, all drive the same loop
    most = math.inf
    while len(placed) < count:
        # One place on every loop stays empty, or its vehicles could all be waiting for each other.
        loops = [shared] * 3 if shared else islice(_loops(graph, home, rng), _TRIES)
        for route in _either(
            iter(loops) if len(placed) + 1 < most else iter(()), _straights(graph, home, rng), placed
        ):
            body, size = _BODIES[rng.integers(len(_BODIES))]
            rail = build_rail(graph, route, size[0])
            closed, room = route[0] == route[-1], _capacity(rail)
            cramped = closed and not _roomy(graph, route, rail)
            if closed and placed and (room <= len(placed) + 1 or (cramped and not shared)):
                continue
            if start := _start(rail, size, solids, taken, placed, home, rng):
                shared, most = route if cramped else shared, min(most, room) if closed else most
                placed.append(_vehicle(route, body, size, start, rng))
                break
        else:
            break
    return placed


def _either(loops: Iterator[Route], straights: Iterator[Route], placed: list[Actor]) -> Iterator[Route]:
    """Loops, and then straights that no loop of another vehicle runs along in the same direction."""
    yield from loops
    driven = {pair for actor in placed if actor.route for pair in pairwise(actor.route) if _closed(actor)}
    yield from (route for route in straights if driven.isdisjoint(pairwise(route)))


def _closed(actor: Actor) -> bool:
    return bool(actor.route and actor.route[0] == actor.route[-1])


def _loops(graph: LaneGraph, home: Point, rng: np.random.Generator) -> Iterator[Route]:
    """A loop through each lane that has one, those near home tending to come first."""
    pairs = np.array(list(graph.directed()), np.int32).reshape(-1, 2)
    nodes = np.array(graph.nodes).reshape(-1, 2)
    dx, dy = (nodes[pairs[:, 1]] - nodes[pairs[:, 0]]).T
    lengths, headings = np.hypot(dx, dy), np.arctan2(dy, dx)
    for start, end in pairs[_likeliest_met(nodes[pairs].mean(axis=1), headings, home, rng)].tolist():
        onward = (pairs != (end, start)).any(axis=1)
        costs = lengths * rng.uniform(0.6, 1.6, len(pairs))
        links = csr_array((costs[onward], tuple(pairs[onward].T)), shape=(len(nodes), len(nodes)))
        _, before = dijkstra(links, indices=end, return_predecessors=True)
        if before[start] >= 0:
            route = [start]
            while route[-1] != end:
                route.append(int(before[route[-1]]))
            yield (start, *reversed(route))


def _straights(graph: LaneGraph, home: Point, rng: np.random.Generator) -> Iterator[Route]:
    """Every straight run towards home that is wide enough for the car, coming the other way, to pass."""
    nodes = np.array(graph.nodes).reshape(-1, 2)
    lanes = graph.directed()
    if not lanes:
        return
    links = csr_array(
        ([graph.length(lane) for lane in lanes.values()], tuple(np.array(list(lanes)).T)),
        shape=(len(nodes), len(nodes)),
    )
    from_home = dijkstra(links, indices=int(np.argmin(np.hypot(*(nodes - home).T))))
    wide = [
        (a, b)
        for (a, b), lane in lanes.items()
        if lane.width >= _TWO_ABREAST and not lane.one_way and from_home[b] < from_home[a]
    ]
    heading = {(a, b): math.atan2(*np.subtract(graph.nodes[b], graph.nodes[a])[::-1]) for a, b in wide}
    onward = {p: q for p in wide for q in wide if p[1] == q[0] and math.cos(heading[p] - heading[q]) > 0.9999}
    firsts = [pair for pair in wide if pair not in onward.values()]
    for index in rng.permutation(len(firsts)):
        run = [firsts[index]]
        while run[-1] in onward:
            run.append(onward[run[-1]])
        yield (run[0][0], *(end for _, end in run))


def _likeliest_met(points: Floats, headings: Floats, home: Point, rng: np.random.Generator) -> list[int]:
    """A random order of places that favours those near home, and facing it."""
    dx, dy = (points - home).T
    distance = np.hypot(dx, dy) + _NEAR * np.cos(headings - np.arctan2(dy, dx))
    return [int(index) for index in np.argsort(distance / _NEAR - rng.gumbel(size=len(points)) / 2)]


def _capacity(rail: Rail) -> int:
    """How many vehicles can wait on a rail at once."""
    changes = np.flatnonzero(np.diff(rail.havens, prepend=False, append=False))
    metres = (changes[1::2] - changes[::2]) / POSES_A_METRE
    return int((1 + metres // _QUEUE).sum()) - int(rail.havens[0] and rail.havens[-1] and len(metres) > 1)


def _roomy(graph: LaneGraph, route: Route, rail: Rail) -> bool:
    lanes = graph.directed()
    wide = all(lanes[pair].one_way or lanes[pair].width >= _TWO_ABREAST for pair in pairwise(route))
    return wide and bool(rail.junction_room[rail.havens].min() >= JUNCTION_ROOM)


def _start(
    rail: Rail,
    size: Size,
    solids: shapely.STRtree,
    taken: shapely.Geometry,
    placed: list[Actor],
    home: Point,
    rng: np.random.Generator,
) -> tuple[float, float, float] | None:
    """The centre and heading at a free haven, if the rail has one and clears the scenery."""
    metre = slice(None, None, POSES_A_METRE)
    centres, headings, havens = rail.centres(size[0]), rail.poses[:, 2], rail.havens
    local = (size[0] * np.array([-1, 1, 1, -1]) + 1j * size[1] * np.array([-1, -1, 1, 1])) / 2
    corners = (centres @ [1, 1j])[:, None] + local * np.exp(1j * headings)[:, None]
    bodies = np.asarray(shapely.polygons(np.stack([corners.real, corners.imag], axis=-1)))
    # On a straight it drives only between its first haven and its last.
    first, last = np.flatnonzero(havens)[[0, -1]]
    driven = bodies if np.array_equal(rail.poses[0, :2], rail.poses[-1, :2]) else bodies[first : last + 1]
    if solids.query(driven[::2], "dwithin", _CLEARANCE).size:
        return None
    free = np.flatnonzero(havens[metre] & ~shapely.intersects(taken, bodies[metre])) * POSES_A_METRE
    for other in placed:
        apart = np.hypot(*(centres[free] - other.track[0][1:]).T)
        oncoming = np.cos(headings[free] - (other.heading or 0.0)) < -0.99
        free = free[(apart >= _QUEUE) | (oncoming & (apart >= _QUEUE - 2.0))]
    if not len(free):
        return None
    index = free[_likeliest_met(centres[free], headings[free], home, rng)[0]]
    return float(centres[index, 0]), float(centres[index, 1]), math.remainder(headings[index], math.tau)


def _vehicle(
    route: Route, body: Body, size: Size, start: tuple[float, float, float], rng: np.random.Generator
) -> Actor:
    x, y, heading = (round(value, 3) for value in start)
    return Actor(
        id="vehicle",
        kind="vehicle",
        track=((0.0, x, y),),
        heading=heading,
        size=size,
        body=body,
        colour=_PAINTS[rng.integers(len(_PAINTS))],
        route=route,
        speed=round(rng.uniform(*_SPEEDS), 2),
    )
