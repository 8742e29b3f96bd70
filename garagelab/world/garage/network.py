"""The lane graph as a car drives it: one-way arcs, and what it costs to go from one to the next."""

import math
from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from garagelab.world.garage.building import LaneGraph
from garagelab.world.garage.drive_line import drive_line
from garagelab.world.geometry import Bools, Floats, Ints, Pose, wrap

# Costs, in metres of lane.
_PER_RADIAN = 2.0
_TURNING_ROUND = 60.0
_AVOIDED = 2000.0

_HAIRPIN = math.cos(math.radians(155))


class Network:
    """Arcs are numbered; each is one lane in one direction."""

    def __init__(self, graph: LaneGraph) -> None:
        self._graph = graph
        directed = graph.directed()
        self._pairs, self._lanes = list(directed), list(directed.values())
        number = {pair: arc for arc, pair in enumerate(self._pairs)}
        self.opposite = np.array([number.get((b, a), -1) for a, b in self._pairs])
        ends = np.array(graph.nodes)[np.array(self._pairs)]
        self.start: Floats = ends[:, 0]
        self.end: Floats = ends[:, 1]
        self.length: Floats = np.hypot(*(self.end - self.start).T)
        self.along: Floats = (self.end - self.start) / self.length[:, None]
        self.heading: Floats = np.arctan2(self.along[:, 1], self.along[:, 0])
        self.width: Floats = np.array([lane.width for lane in self._lanes])

        leaving = defaultdict(list)
        for arc, (node, _) in enumerate(self._pairs):
            leaving[node].append(arc)
        moves = [(arc, onward) for arc, (_, node) in enumerate(self._pairs) for onward in leaving[node]]
        self._from, self._to = np.array(moves, np.int32).reshape(-1, 2).T
        turn = np.array([abs(wrap(self.heading[b] - self.heading[a])) for a, b in moves])
        back = self._back = self.doubles_back(self._from.astype(np.int64), self._to.astype(np.int64))
        self._cost = self.length[self._to] + np.where(back, _TURNING_ROUND, _PER_RADIAN * turn)

    def doubles_back(self, arcs: Ints | list[int], onward: Ints | list[int]) -> Bools:
        """Whether a car has to turn round between the two, as also at a fork that it comes to by a branch."""
        return np.asarray((self.along[arcs] * self.along[onward]).sum(axis=1) < _HAIRPIN)

    def project(self, point: Floats) -> tuple[Floats, Floats]:
        """For every arc: the metres along it of its nearest point, and the distance to that point."""
        offset = point - self.start
        along = np.clip((offset * self.along).sum(axis=1), 0.0, self.length)
        return along, np.hypot(*(offset - self.along * along[:, None]).T)

    def arc_at(self, pose: Pose) -> int:
        """The arc that a car with its nose at `pose` is on."""
        _, distance = self.project(np.array(pose[:2]))
        return int(np.argmin(distance + 3.0 * (1 - np.cos(self.heading - pose.heading))))

    def towards(self, arc: int, targets: Bools, avoided: Bools, turns_round: bool = True) -> list[int]:
        """The cheapest arcs that lead on from `arc` to a target (Dijkstra); none if there is no way."""
        cost = self._cost + _AVOIDED * avoided[self._to]
        if not turns_round:  # unless there is no other way
            cost += _AVOIDED * self._back
        moves = csr_array((cost, (self._from, self._to)), shape=(len(targets),) * 2)
        distances, befores = dijkstra(moves, indices=[arc], return_predecessors=True)
        distance, before = distances[0], befores[0]
        distance[arc] = math.inf
        if self.opposite[arc] < 0 and len(into := np.flatnonzero(self._to == arc)):
            # What lies behind on a one-way lane is reached by coming round again.
            last = into[np.argmin(distance[self._from[into]] + cost[into])]
            distance[arc], before[arc] = distance[self._from[last]] + cost[last], self._from[last]
        distance[~targets] = math.inf
        chain = [int(np.argmin(distance))]
        if math.isinf(distance[chain[0]]):
            return []
        while (previous := int(before[chain[-1]])) != arc:
            chain.append(previous)
        return chain[::-1]

    def leading_to(self, targets: Bools) -> Bools:
        """A mask of the targets, and of the arcs from which there is a way to one."""
        backwards = csr_array((self._cost, (self._to, self._from)), shape=(len(targets),) * 2)
        return np.asarray(np.isfinite(dijkstra(backwards, indices=np.flatnonzero(targets), min_only=True)))

    def cost(self, chain: list[int], avoided: Bools, turning_round: bool) -> float:
        """In metres of lane."""
        turns = turning_round + np.count_nonzero(self.doubles_back(chain[:-1], chain[1:]))
        return float((self.length + _AVOIDED * avoided)[chain].sum() + _TURNING_ROUND * turns)

    def arriving_at(self, nodes: list[int]) -> Bools:
        """A mask of the arcs that end at those nodes."""
        return np.isin([end for _, end in self._pairs], nodes)

    def both_ways(self, arcs: Ints | list[int]) -> Bools:
        """A mask of the arcs and their opposites."""
        mask = np.zeros(len(self.length) + 1, bool)  # the spare entry takes the -1 of one-way lanes
        mask[arcs] = mask[self.opposite[arcs]] = True
        return mask[:-1]

    def line(self, chain: list[int], radius: float, keep_right: float) -> Floats:
        """The poses (n, 3) to drive along a chain of arcs that does not double back."""
        nodes = [self._pairs[chain[0]][0], *(self._pairs[arc][1] for arc in chain)]
        return drive_line(self._graph, nodes, [self._lanes[arc] for arc in chain], radius, keep_right)
