"""Growing both trees until a word joins them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from garagelab.agents.skills.manoeuvre.floor import cell_of
from garagelab.agents.skills.manoeuvre.legs import LEG, Leg, Records
from garagelab.agents.skills.manoeuvre.link import Problem, choose_word, leg_of, pose_of, price_words
from garagelab.agents.skills.manoeuvre.space import closeness
from garagelab.agents.skills.manoeuvre.tree import (
    Tree,
    branch,
    cell_hash,
    expand,
    next_node,
    plant,
    with_room,
)
from garagelab.agents.skills.manoeuvre.words import WORD_LEGS
from garagelab.world.geometry import Ints, Pose
from garagelab.world.jit import kernel

_MEETING_LEVEL = -1  # the trees meet in cells twice the size of their coarsest
_RUN_IN = 3.0  # m back along the other tree at which a word aims, to have room to line up
_JOIN = np.dtype([("cost", np.float64), ("start_node", np.int64), ("goal_node", np.int64)])


class _Meeting(NamedTuple):
    marks: Ints  # the first node of each tree in each meeting cell, by hash
    best: Records  # one record
    word: Records  # the legs between the two nodes of `best`


class Search:
    """The search for one goal. It can be paused, so that several goals share a budget."""

    def __init__(self, problem: Problem, start: Pose, goal: Pose, most_expansions: int) -> None:
        self.problem = problem
        each = most_expansions // 2 + 1
        self._trees = plant(problem, start, goal, 1.0, each), plant(problem, goal, start, -1.0, each)
        best = np.array([(math.inf, 0, 0)], _JOIN)
        self._meeting = _Meeting(
            np.zeros(min(2 * each, 100_000) + 20_011, np.int64), best, np.zeros(WORD_LEGS, LEG)
        )
        self.exhausted = math.isinf(self._trees[0].to_go[cell_of(problem.floor, start, problem.floor.rear)])

    @property
    def cost(self) -> float:
        """Of the best path so far; infinite before the first."""
        return float(self._meeting.best[0]["cost"])

    def run(self, expansions: int) -> None:
        rounds = (expansions + 1) // 2
        self._trees = with_room(self._trees[0], rounds), with_room(self._trees[1], rounds)
        self.exhausted = not _grow(self.problem, *self._trees, self._meeting, rounds)

    def legs(self) -> Iterator[Leg]:
        best = self._meeting.best[0]
        yield from reversed(branch(self._trees[0], int(best["start_node"])))
        yield from (Leg(*leg) for leg in self._meeting.word.tolist())
        yield from branch(self._trees[1], int(best["goal_node"]))


@kernel
def _join(problem: Problem, tree: Tree, index: int, other: Tree, target: int, meeting: _Meeting) -> float:
    """Try a word between a node of each tree. Gives what it would cost at the least, obstacles aside."""
    first, last = tree.nodes[index], other.nodes[target]
    if tree.sense < 0:
        first, last, index, target = last, first, target, index
    least = price_words(problem, pose_of(first), leg_of(first), pose_of(last), leg_of(last))
    best, spent = meeting.best[0], first["cost"] + last["cost"]
    cost = choose_word(problem, pose_of(first), best["cost"] - spent, meeting.word)
    if cost < math.inf:
        best["cost"], best["start_node"], best["goal_node"] = spent + cost, index, target
    return least


@kernel
def _partner(tree: Tree, index: int, other: Tree, marks: Ints) -> int:
    """Leave this node's mark, and find a node of the other tree that leads here; 0, the root, if none."""
    slot = 2 * (cell_hash(tree.nodes[index], _MEETING_LEVEL) % (len(marks) // 2))
    mine, theirs = (slot, slot + 1) if tree.sense > 0 else (slot + 1, slot)
    if marks[mine] == 0:
        marks[mine] = index
    partner, gone = marks[theirs], 0.0
    while partner > 0 and gone < _RUN_IN:
        gone += abs(other.nodes[partner]["length"])
        partner = other.nodes[partner]["parent"]
    return int(partner)


@kernel
def _grow(problem: Problem, tree: Tree, other: Tree, meeting: _Meeting, rounds: int) -> bool:
    """Expand each tree in turn. False once either has nowhere left to go."""
    for _ in range(2 * rounds):
        index = next_node(tree)
        if index < 0:
            return False
        node = tree.nodes[index]
        nearness = closeness(problem.space, pose_of(node))
        node["cost"] += problem.rules.closeness_cost * abs(node["length"]) * nearness
        if node["cost"] + node["estimate"] < meeting.best[0]["cost"]:
            target, least = _partner(tree, index, other, meeting.marks), 0.0
            for aim in range(2 if target else 1):
                least = _join(problem, tree, index, other, target * (1 - aim), meeting)
            expand(problem, tree, index, least)
        tree, other = other, tree
    return True
