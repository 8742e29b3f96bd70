"""The cheapest free word between two poses."""

import math
from typing import NamedTuple

import numpy as np

from garagelab.agents.skills.manoeuvre.floor import HeuristicGrid, ruled_out
from garagelab.agents.skills.manoeuvre.legs import (
    SHORTEST,
    ZERO,
    Leg,
    PathCosts,
    Records,
    advance,
    driving_cost,
    fiddle_cost,
    joint_cost,
)
from garagelab.agents.skills.manoeuvre.space import FreeSpace, closeness, leg_is_free
from garagelab.agents.skills.manoeuvre.words import WORD_LEGS, gentle, reeds_shepp
from garagelab.world.geometry import Floats, Pose
from garagelab.world.jit import kernel

_TRIES = 4  # words that are checked against obstacles, cheapest first
_PROBE = 0.5  # m between the poses at which the grid and closeness are looked at


class Problem(NamedTuple):
    rules: PathCosts
    space: FreeSpace
    floor: HeuristicGrid
    words: Records  # scratch: what `price_words` found
    prices: Floats  # scratch: their costs, closeness aside


@kernel
def pose_of(stop: np.void) -> Pose:
    return Pose(stop["x"], stop["y"], stop["heading"])


@kernel
def leg_of(record: np.void) -> Leg:
    return Leg(record["curvature"], record["length"])


@kernel
def price_words(problem: Problem, start: Pose, before: Leg, goal: Pose, after: Leg) -> float:
    """Price the words between two poses, with the joints to the legs around them.

    Gives the least that driving one would cost, joints aside.
    """
    rules, words, prices = problem.rules, problem.words, problem.prices
    cos, sin, dx, dy = math.cos(start.heading), math.sin(start.heading), goal.x - start.x, goal.y - start.y
    local = Pose(cos * dx + sin * dy, cos * dy - sin * dx, goal.heading - start.heading)
    count = gentle(local, rules.max_curvature, words, reeds_shepp(local, rules.max_curvature, words))
    least = math.inf
    for row in range(count):
        previous, driving, extra = before, 0.0, 0.0
        for i in range(WORD_LEGS):
            leg = leg_of(words[row, i])
            if leg.length != 0:
                driving += driving_cost(rules, leg.length)
                extra += joint_cost(rules, previous, leg) + fiddle_cost(rules, leg.length)
                extra += math.inf if abs(leg.length) < SHORTEST else 0.0
                previous = leg
        prices[row] = driving + extra + joint_cost(rules, previous, after)
        least = min(least, driving)
    for row in range(count, len(prices)):
        prices[row] = math.inf
    return least


@kernel
def closeness_cost(problem: Problem, pose: Pose, leg: Leg) -> float:
    probes = int(abs(leg.length) / _PROBE) + 1
    total = 0.0
    for i in range(probes):
        total += closeness(problem.space, advance(pose, leg.curvature, leg.length * (i + 0.5) / probes))
    return problem.rules.closeness_cost * abs(leg.length) * total / probes


@kernel
def _surcharge(problem: Problem, start: Pose, row: int) -> float:
    """The closeness cost of a word; infinite if it is blocked. The cheap checks go first."""
    floor, space, words = problem.floor, problem.space, problem.words
    total = 0.0
    for stage in range(3):
        pose = start
        for i in range(WORD_LEGS):
            leg = leg_of(words[row, i])
            if leg.length == 0:
                continue
            if stage == 0:
                probes = int(abs(leg.length) / (2 * _PROBE)) + 1
                for probe in range(probes, 0, -1):
                    if ruled_out(floor, advance(pose, leg.curvature, leg.length * probe / probes)):
                        return math.inf
            elif stage == 1:
                if not leg_is_free(space, pose, leg.curvature, leg.length):
                    return math.inf
            else:
                total += closeness_cost(problem, pose, leg)
            pose = advance(pose, leg.curvature, leg.length)
    return total


@kernel
def choose_word(problem: Problem, start: Pose, bound: float, chosen: Records) -> float:
    """Copy to `chosen` the best free word of those just priced, if it costs less than `bound`.

    Gives its cost, or infinity.
    """
    prices, best = problem.prices, math.inf
    for _ in range(_TRIES):
        row = ZERO
        for other in range(len(prices)):
            if prices[other] < prices[row]:
                row = other
        if prices[row] >= bound:
            break
        cost = prices[row] + _surcharge(problem, start, row)
        prices[row] = math.inf
        if cost < bound:
            best = bound = cost
            for i in range(WORD_LEGS):
                chosen[i] = problem.words[row, i]
    return best
