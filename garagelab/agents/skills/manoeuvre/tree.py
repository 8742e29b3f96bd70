"""One of the two Hybrid A* trees, which grow towards each other from the start and the goal.

A pose whose cell has been visited is not thrown away: it joins the queue of a grid twice as fine. The coarse
queues get most turns, so open ground is searched coarsely, and a tight slot as finely as it needs.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.agents.skills.manoeuvre.floor import cell_of, distances_to
from garagelab.agents.skills.manoeuvre.heap import ENTRY, pop, push
from garagelab.agents.skills.manoeuvre.legs import (
    SHORTEST,
    ZERO,
    Leg,
    Records,
    advance,
    driving_cost,
    fiddle_cost,
    joint_cost,
    wrapped,
)
from garagelab.agents.skills.manoeuvre.link import Problem, leg_of, pose_of
from garagelab.agents.skills.manoeuvre.space import gather
from garagelab.agents.skills.manoeuvre.sweep import free_travel, swing
from garagelab.world.geometry import Floats, Ints, Pose
from garagelab.world.jit import kernel

_STEP = 1.1  # m, at the most
_BACK_OFF = 0.002  # m short of the margin at which a blocked step ends
_STEERING = (0.0, 1.0, -1.0, 0.5, -0.5)  # shares of the greatest curvature
_MOST_CHILDREN = 4 * len(_STEERING)
_CELL = 0.7  # m, of the coarsest grid
_ARM = 3.5  # m: a cell spans the turn that moves a point so far ahead by one cell
_LEVELS = 7
_FINEST = _CELL / 2 ** (_LEVELS - 1)
_TURNS = (0, 1, 0, 2, 0, 1, 0, 0, 3, 0, 0)  # the level that is served, or the next finer one with a queue
_GREED = 1.5  # weight of the estimate of what is left
_GREED_PER_LEVEL = 0.3

NODE = np.dtype(
    [(name, np.float64) for name in (*Pose._fields, *Leg._fields)]  # the leg joins it to its parent
    + [("cost", np.float32), ("estimate", np.float32), ("parent", np.int32)]
    + [(name, np.int32) for name in ("cell_x", "cell_y", "cell_turn")]  # on the finest grid
)
_Bits = NDArray[np.uint8]
_COUNTS = np.dtype([("nodes", np.int64), ("turns", np.int64)])


class Tree(NamedTuple):
    """Legs are stored as the car drives them: away from the start's root, towards the goal's."""

    sense: float  # 1 from the start, -1 from the goal
    nodes: Records
    queues: Records  # a heap for each level
    queued: Ints  # their sizes
    counts: Records  # one record
    visited: _Bits  # a bit for each hash of a cell: a clash only sends a pose to a finer level
    to_go: Floats  # m from each cell of the floor to the other root


def plant(problem: Problem, root: Pose, target: Pose, sense: float, expansions: int) -> Tree:
    nodes = np.array([(*root, 0.0, 0.0, 0.0, 0.0, -1, 0, 0, 0)], NODE)
    queued = np.array([1] + [0] * (_LEVELS - 1))
    visited = np.zeros(1 << (min(expansions, 200_000).bit_length() + 4), np.uint8)
    to_go = distances_to(problem.floor, target)
    return Tree(sense, nodes, np.zeros((_LEVELS, 1), ENTRY), queued, np.ones(1, _COUNTS), visited, to_go)


def with_room(tree: Tree, expansions: int) -> Tree:
    """The tree, in arrays that are large enough for so many more expansions."""
    used = int(tree.counts[0]["nodes"])
    needed = used + expansions * _MOST_CHILDREN
    if needed <= len(tree.nodes):
        return tree
    nodes, queues = np.empty(3 * needed, NODE), np.empty((_LEVELS, 3 * needed), ENTRY)
    nodes[:used] = tree.nodes[:used]
    for level, size in enumerate(tree.queued):
        queues[level, :size] = tree.queues[level, :size]
    return tree._replace(nodes=nodes, queues=queues)


def branch(tree: Tree, index: int) -> list[Leg]:
    """The legs from a node back to the root."""
    legs = []
    while index > 0:
        node = tree.nodes[index]
        legs.append(Leg(float(node["curvature"]), float(node["length"])))
        index = int(node["parent"])
    return legs


@kernel
def cell_hash(node: np.void, level: int) -> int:
    """A number for the node's cell. Each level halves the cells; below zero, each doubles them."""
    shift = _LEVELS - 1 - level
    key = (node["cell_x"] >> shift) * 73_856_093 + (node["cell_y"] >> shift) * 19_349_663_011
    key += (node["cell_turn"] >> shift) * 83_492_791_777 + level * 2_654_435_761
    return int(key ^ (key >> 23))


@kernel
def _bit(size: int, node: np.void, level: int) -> tuple[int, int]:
    """The byte and the mask of a node's cell and gear, in a table whose size is a power of two."""
    key = cell_hash(node, level)
    return (key >> 2) & (size - 1), 1 << (2 * (key & 3) + (node["length"] > 0))


@kernel
def _enqueue(queues: Records, queued: Ints, visited: _Bits, node: np.void, index: int, coarsest: int) -> bool:
    """Queue a node at the coarsest level at which its cell is new, if there is one."""
    for level in range(coarsest, _LEVELS):
        byte, mask = _bit(len(visited), node, level)
        if not visited[byte] & mask:
            priority = node["cost"] + (_GREED + _GREED_PER_LEVEL * level) * node["estimate"]
            push(queues[level], queued[level], priority, index)
            queued[level] += 1
            return True
    return False


@kernel
def next_node(tree: Tree) -> int:
    """Take the best node of the level whose turn it is, and mark its cells; -1 if none is left."""
    queues, queued, visited, counts = tree.queues, tree.queued, tree.visited, tree.counts[0]
    counts["turns"] += 1
    first = _TURNS[counts["turns"] % len(_TURNS)]
    for offset in range(_LEVELS):
        level = (first + offset) % _LEVELS
        while queued[level] > 0:
            index = pop(queues[level], queued[level])
            queued[level] -= 1
            node = tree.nodes[index]
            byte, mask = _bit(len(visited), node, level)
            if visited[byte] & mask:
                _enqueue(queues, queued, visited, node, index, level + 1)
                continue
            for finer in range(level, _LEVELS):
                byte, mask = _bit(len(visited), node, finer)
                visited[byte] |= mask
            return index
    return -1


@kernel
def expand(problem: Problem, tree: Tree, index: int, unobstructed: float) -> None:
    """Add a step for each gear and steering angle. A blocked step ends at the margin, and half way to it.

    `unobstructed` is what the rest of the way would cost from this node if there were no obstacles.
    """
    rules, space, floor = problem.rules, problem.space, problem.floor
    queues, queued, visited = tree.queues, tree.queued, tree.visited
    parent, counts = tree.nodes[index], tree.counts[0]
    pose, step = pose_of(parent), min(_STEP, 1 / rules.max_curvature)
    along, across = swing(space.car, rules.max_curvature, step)
    count = gather(space, pose, along, across)
    for gear in (1.0, -1.0):
        for share in _STEERING:
            curvature = share * rules.max_curvature
            free = free_travel(space.car, space.near, count, curvature, gear * step)
            for length in (step, 0.0) if free == step else (free - _BACK_OFF, free / 2):
                if length < SHORTEST:
                    continue
                end = advance(pose, curvature, gear * length)
                to_go = tree.to_go[cell_of(floor, end, floor.rear)]
                if to_go == math.inf:
                    continue
                leg, child = Leg(curvature, tree.sense * gear * length), tree.nodes[counts["nodes"]]
                child["x"], child["y"], child["heading"] = end
                child["curvature"], child["length"] = leg
                joint = joint_cost(rules, leg_of(parent), leg)
                joint += fiddle_cost(rules, length) if joint > 0 else 0.0
                child["cost"] = parent["cost"] + driving_cost(rules, leg.length) + joint
                child["estimate"] = max(to_go, unobstructed - length)
                child["parent"] = index
                child["cell_x"], child["cell_y"] = int(end.x / _FINEST), int(end.y / _FINEST)
                child["cell_turn"] = int((wrapped(end.heading) + math.pi) * _ARM / _FINEST)
                counts["nodes"] += _enqueue(queues, queued, visited, child, counts["nodes"], ZERO)
