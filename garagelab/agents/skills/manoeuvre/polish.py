"""Replacing stretches of a path by cheaper words, which takes out the wiggles that a grid leaves."""

import math
from collections.abc import Iterable

import numpy as np

from garagelab.agents.skills.manoeuvre.legs import (
    LEG,
    Leg,
    Records,
    advance,
    driving_cost,
    fiddle_cost,
    joint_cost,
)
from garagelab.agents.skills.manoeuvre.link import (
    Problem,
    choose_word,
    closeness_cost,
    leg_of,
    pose_of,
    price_words,
)
from garagelab.agents.skills.manoeuvre.words import WORD_LEGS
from garagelab.world.geometry import Pose
from garagelab.world.jit import kernel

_ROUNDS = 6
_SPACING = 0.8  # m between the stops at which a shortcut may begin or end
_WINDOW = 40  # stops that one shortcut may skip
_WORTHWHILE = 0.05  # m of cost

_STOP = np.dtype(
    [(name, np.float64) for name in (*Pose._fields, *Leg._fields)]  # the leg leaves the stop
    + [("arrival", np.float64), ("departure", np.float64)]  # cost so far, before and after the joint here
    + [("gain", np.float64), ("rejoin", np.int64)]  # of the best shortcut from here
)


def polish(problem: Problem, start: Pose, legs: Iterable[Leg]) -> tuple[list[Leg], float]:
    """Legs between the same two poses that cost no more, and their cost."""
    best = _merged(legs)
    stops = _stops(problem, start, best)
    for _ in range(_ROUNDS):
        words = np.zeros((len(stops), WORD_LEGS), LEG)
        _find_shortcuts(problem, stops, words)
        shorter = _merged(_spliced(stops, words))
        new_stops = _stops(problem, start, shorter)
        if new_stops[-1]["arrival"] > stops[-1]["arrival"] - _WORTHWHILE:
            break
        best, stops = shorter, new_stops
    return best, float(stops[-1]["arrival"])


def _merged(legs: Iterable[Leg]) -> list[Leg]:
    """Without empty legs, and with neighbours that steer alike in the same gear joined."""
    merged: list[Leg] = []
    for leg in legs:
        if (
            merged
            and abs(merged[-1].curvature - leg.curvature) < 1e-12
            and merged[-1].length * leg.length > 0
        ):
            merged[-1] = Leg(leg.curvature, merged[-1].length + leg.length)
        elif leg.length:
            merged.append(leg)
    return merged


def _stops(problem: Problem, pose: Pose, legs: list[Leg]) -> Records:
    rows, cost, previous, rules = [], 0.0, Leg(0.0, 0.0), problem.rules
    for leg in legs:
        count = math.ceil(abs(leg.length) / _SPACING)
        part = Leg(leg.curvature, leg.length / count)
        for _ in range(count):
            departure = cost + joint_cost(rules, previous, part)
            rows.append((*pose, *part, cost, departure, 0.0, 0))
            cost = departure + driving_cost(rules, part.length) + closeness_cost(problem, pose, part)
            cost += fiddle_cost(rules, leg.length)
            pose, previous = advance(pose, *part), part
    return np.array([*rows, (*pose, 0.0, 0.0, cost, cost, 0.0, 0)], _STOP)


def _spliced(stops: Records, words: Records) -> list[Leg]:
    """The path with the best shortcuts that do not meet one another."""
    stretches = [[Leg(*leg)] for leg in stops[["curvature", "length"]].tolist()]
    taken = np.zeros(len(stops), np.bool_)
    for first in np.argsort(-stops["gain"], kind="stable"):
        last = int(stops[first]["rejoin"])
        if stops[first]["gain"] > 0 and not taken[first : last + 1].any():
            taken[first : last + 1] = True
            stretches[first:last] = [[]] * (last - first)
            stretches[first] = [Leg(*leg) for leg in words[first].tolist()]
    return [leg for stretch in stretches for leg in stretch]


@kernel
def _find_shortcuts(problem: Problem, stops: Records, words: Records) -> None:
    for i in range(len(stops)):
        first = stops[i]
        before = leg_of(stops[i - 1]) if i > 0 else Leg(0.0, 0.0)
        for j in range(min(i + _WINDOW, len(stops) - 1), i + 1, -1):
            last = stops[j]
            old = last["departure"] - first["arrival"]
            bound = old - max(first["gain"], _WORTHWHILE)
            if bound > math.hypot(last["x"] - first["x"], last["y"] - first["y"]):
                price_words(problem, pose_of(first), before, pose_of(last), leg_of(last))
                cost = choose_word(problem, pose_of(first), bound, words[i])
                if cost < math.inf:
                    first["gain"], first["rejoin"] = old - cost, j
