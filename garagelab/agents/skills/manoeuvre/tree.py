"""One of the two Hybrid A* trees, which grow towards each other from the start and the goal.

A pose whose cell has been visited is not thrown away: it waits, behind the others, for a grid twice as fine.
So open ground is searched coarsely, and a tight slot as finely as it needs.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.agents.skills.manoeuvre.floor import cell_of, distances_to, ruled_out
from garagelab.agents.skills.manoeuvre.heap import ENTRY, pop, push
from garagelab.agents.skills.manoeuvre.legs import (
    SHORTEST,
    Leg,
    Records,
    advance,
    driving_cost,
    fiddle_cost,
    joint_cost,
)
from garagelab.agents.skills.manoeuvre.link import Problem, leg_of, pose_of
from garagelab.agents.skills.manoeuvre.space import gather
from garagelab.agents.skills.manoeuvre.sweep import free_travel, swing
from garagelab.world.geometry import Floats, Pose
from garagelab.world.jit import kernel

_STEP = 0.9  # m, at the most
_BACK_OFF = 0.002  # m short of the margin at which a blocked step ends
_STEERING = (0.0, 1.0, -1.0, 0.5, -0.5)  # shares of the greatest curvature
_MOST_CHILDREN = 4 * len(_STEERING)
_CELL = 0.5  # m, of the coarsest grid
_ARM = 3.5  # m: a cell spans the turn that moves a point so far ahead by one cell
_LEVELS = 7
_LEVEL_COST = 12.0  # m by which each finer level waits
_GREED = 1.5  # weight of the estimate of what is left

NODE = np.dtype(
    [(name, np.float64) for name in (*Pose._fields, *Leg._fields)]  # the leg joins it to its parent
    + [("cost", np.float32), ("estimate", np.float32), ("parent", np.int32), ("level", np.int32)]
)
_COUNTS = np.dtype([("nodes", np.int64), ("queued", np.int64)])


class Tree(NamedTuple):
    """Legs are stored as the car drives them: away from the start's root, towards the goal's."""

    sense: float  # 1 from the start, -1 from the goal
    nodes: Records
    queue: Records
    counts: Records  # one record
    visited: NDArray[np.uint8]  # by hash of the cell: a clash only makes a pose wait
    to_go: Floats  # m from each cell of the floor to the other root


def plant(problem: Problem, root: Pose, target: Pose, sense: float, expansions: int) -> Tree:
    capacity = (expansions + 1) * _MOST_CHILDREN  # only the pages that are used take memory
    nodes, queue = np.empty(capacity, NODE), np.empty(capacity, ENTRY)
    nodes[0], queue[0] = (*root, 0.0, 0.0, 0.0, 0.0, -1, 0), (0.0, 0)
    visited = np.zeros(64 * expansions + 4099, np.uint8)
    return Tree(sense, nodes, queue, np.ones(1, _COUNTS), visited, distances_to(problem.floor, target))


def branch(tree: Tree, index: int) -> list[Leg]:
    """The legs from a node back to the root."""
    legs = []
    while index > 0:
        node = tree.nodes[index]
        legs.append(Leg(float(node["curvature"]), float(node["length"])))
        index = int(node["parent"])
    return legs


@kernel
def cell_hash(pose: Pose, cell: float) -> int:
    turn = pose.heading % math.tau
    key = int(pose.x / cell) * 73_856_093 + int(pose.y / cell) * 19_349_663_011
    return key + int(turn * _ARM / cell) * 83_492_791_777


@kernel
def _slot(visited: NDArray[np.uint8], node: np.void, level: int) -> int:
    salt = (2 * level + (node["length"] > 0)) * 2_654_435_761
    return int(cell_hash(pose_of(node), _CELL / (1 << level)) + salt) % len(visited)


@kernel
def _enqueue(tree: Tree, index: int) -> bool:
    """Queue a node at the coarsest level at which its cell is new, if there is one."""
    node, counts = tree.nodes[index], tree.counts[0]
    for level in range(node["level"], _LEVELS):
        if not tree.visited[_slot(tree.visited, node, level)]:
            node["level"] = level
            priority = node["cost"] + _GREED * node["estimate"] + _LEVEL_COST * level
            push(tree.queue, counts["queued"], priority, index)
            counts["queued"] += 1
            return True
    return False


@kernel
def next_node(tree: Tree) -> int:
    """Take the most promising node and mark its cells; -1 if none is left."""
    counts = tree.counts[0]
    while counts["queued"] > 0:
        index = pop(tree.queue, counts["queued"])
        counts["queued"] -= 1
        node = tree.nodes[index]
        if tree.visited[_slot(tree.visited, node, node["level"])]:
            _enqueue(tree, index)
            continue
        for level in range(node["level"], _LEVELS):
            tree.visited[_slot(tree.visited, node, level)] = 1
        return index
    return -1


@kernel
def expand(problem: Problem, tree: Tree, index: int, unobstructed: float) -> None:
    """Add a step for each gear and steering angle. A blocked step ends at the margin, and half way to it.

    `unobstructed` is what the rest of the way would cost from this node if there were no obstacles.
    """
    rules, space, floor = problem.rules, problem.space, problem.floor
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
                if ruled_out(floor, end):
                    continue
                leg, child = Leg(curvature, tree.sense * gear * length), tree.nodes[counts["nodes"]]
                child["x"], child["y"], child["heading"] = end
                child["curvature"], child["length"] = leg
                joint = joint_cost(rules, leg_of(parent), leg)
                joint += fiddle_cost(rules, length) if joint > 0 else 0.0
                child["cost"] = parent["cost"] + driving_cost(rules, leg.length) + joint
                child["estimate"] = max(tree.to_go[cell_of(floor, end, floor.rear)], unobstructed - length)
                child["parent"], child["level"] = index, 0
                counts["nodes"] += _enqueue(tree, counts["nodes"])
