"""A lane graph as one-way lanelets: one for each direction of a road, and each way through a junction."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from garagelab.garage_gen.plans.lanelet.lines import Line, length, stations, turn, unit
from garagelab.garage_gen.plans.lanelet.web import Pair, Web
from garagelab.world.garage.building import LaneGraph

_CORNER = math.radians(40)  # a sharper bend gets lanelets of its own
_HAIRPIN = math.radians(150)
_KERB = 0.5  # m, the radius of a junction's corners
_LEAST_SETBACK = 0.3  # m
_MOST_SETBACKS = 0.9  # of a road's length
_TURNING_DEPTH = 2.0  # m past a dead end's node
_CURVE = np.linspace(0, 1, 9)


class Strip(NamedTuple):
    left: Line
    right: Line
    turning: str | None = None  # through a junction: left, right or straight
    divided: bool = False  # its left bound is the middle of a two-way road


class _Mouth(NamedTuple):
    """Where a lanelet begins or ends."""

    left: complex
    right: complex
    direction: complex
    towards: int  # the next node along its road


def strips(graph: LaneGraph, gates: Mapping[int, float]) -> Iterator[Strip]:
    """`gates` has the metres by which a road that ends at such a node runs on."""
    web = Web.of(graph)
    near = web.neighbours()
    chains = web.chains({n for n, ends in near.items() if len(ends) == 2 and _bend(web, n, *ends) > _CORNER})
    setbacks: dict[Pair, float] = {}
    for chain in chains:
        needs = {
            (n, inner): _setback(web, n, inner, near[n]) - gates.get(n, 0.0) * (len(near[n]) == 1)
            for n, inner in _ends(chain)
        }
        room = _MOST_SETBACKS * length(web.line(chain)) - sum(min(need, 0) for need in needs.values())
        share = room / max(sum(max(need, 0) for need in needs.values()), room)
        setbacks |= {end: min(need, need * share) for end, need in needs.items()}

    arriving, leaving = defaultdict(list), defaultdict(list)
    for chain in chains:
        middle, aside = _trimmed(web, chain, *(setbacks[end] for end in _ends(chain)))
        for index, (node, inner) in zip((0, -1), _ends(chain), strict=True):
            # Where junctions crowd each other, a mouth narrows, or the turn beside it would be inside out.
            crossing = (o for o in near[node] if abs(math.sin(_bend(web, node, inner, o))) > 0.9)
            room = min((setbacks[node, other] - _LEAST_SETBACK for other in crossing), default=math.inf)
            aside[index] *= min(max(room, _KERB) / abs(aside[index]), 1.0)
        two_way = web.link(*chain[:2]).two_way
        ways = [(chain, middle if two_way else middle + aside, middle - aside, aside)]
        ways += [(chain[::-1], middle[::-1], (middle + aside)[::-1], -aside[::-1])] * two_way
        for nodes, left, right, leftward in ways:
            yield Strip(left, right, divided=two_way)
            leaving[nodes[0]].append(_Mouth(left[0], right[0], unit(leftward[0] / 1j), nodes[1]))
            arriving[nodes[-1]].append(_Mouth(left[-1], right[-1], unit(leftward[-1] / 1j), nodes[-2]))
    for node, mouths in arriving.items():
        for one, other in product(mouths, leaving[node]):
            if _bend(web, node, one.towards, other.towards) < _HAIRPIN:
                yield _through(one, other)
            elif len(near[node]) == 1 and node not in gates:
                yield _turning_round(one)


def _ends(chain: list[int]) -> tuple[Pair, Pair]:
    """Each end of a road, with the node next to it."""
    return (chain[0], chain[1]), (chain[-1], chain[-2])


def _bend(web: Web, node: int, before: int, after: int) -> float:
    return abs(turn(web.direction(before, node), web.direction(node, after)))


def _setback(web: Web, node: int, inner: int, others: list[int]) -> float:
    """Metres before a junction at which a road is clear of those that cross it."""
    needs, own = [_LEAST_SETBACK * (len(others) > 1)], web.link(node, inner).width / 2
    for other in others:
        bend, half = _bend(web, node, inner, other), web.link(node, other).width / 2
        if bend < _HAIRPIN:
            mitre = (half - own * math.cos(bend)) / math.sin(bend) if bend > _CORNER else 0.0
            gentle = max(half, own) * math.tan(min(bend, _CORNER) / 2)
            needs.append(max(mitre, gentle) + _KERB * math.sin(bend))
    return max(needs)


def _trimmed(web: Web, chain: list[int], first: float, last: float) -> tuple[Line, Line]:
    """The middle of a road less so many metres at each end, and the steps from there to its left edge."""
    line = web.line(chain)
    along = stations(line)
    directions = np.diff(line) / np.diff(along)
    halves = np.array([web.link(*pair).width / 2 for pair in pairwise(chain)])
    begin, end = first, along[-1] - last
    middle, aside = [], []
    for station in (begin, end):
        edge = int(np.clip(np.searchsorted(along, station) - 1, 0, len(halves) - 1))
        middle.append(line[edge] + directions[edge] * (station - along[edge]))
        aside.append(1j * directions[edge] * halves[edge])
    for inner in range(1, len(line) - 1):
        if begin + _KERB < along[inner] < end - _KERB:
            both = slice(inner - 1, inner + 1)
            middle.insert(-1, line[inner])
            aside.insert(-1, 1j * unit(directions[both].sum()) * halves[both].min())
    return np.array(middle), np.array(aside)


def _through(one: _Mouth, other: _Mouth) -> Strip:
    angle = turn(one.direction, other.direction)
    shares = _CURVE if abs(angle) > 1e-3 else _CURVE[[0, -1]]

    def bound(start: complex, end: complex) -> Line:
        reach = abs(end - start) / (3 * math.cos(angle / 4) ** 2)  # so that the cubic is close to an arc
        controls = start, start + reach * one.direction, end - reach * other.direction, end
        return np.asarray(
            sum(math.comb(3, k) * shares**k * (1 - shares) ** (3 - k) * z for k, z in enumerate(controls))
        )

    turning = "straight" if abs(angle) < _CORNER else "left" if angle > 0 else "right"
    return Strip(bound(one.left, other.left), bound(one.right, other.right), turning)


def _turning_round(mouth: _Mouth) -> Strip:
    """The inner bound is a small loop, since Lanelet2 tells left from right by the bounds' shape."""
    across, ahead = mouth.right - mouth.left, _TURNING_DEPTH * mouth.direction
    outer = mouth.left + across * np.cos(np.pi * _CURVE) + ahead * np.sin(np.pi * _CURVE)
    return Strip(mouth.left + 0.1 * mouth.direction * (1 - np.exp(2j * np.pi * _CURVE)), outer, "left")
