from dataclasses import replace
from functools import cache
from graphlib import CycleError

import numpy as np
import pytest

from garagelab.agents.verify.runtime.behaviour import Module, mover_module, unfold
from garagelab.agents.verify.runtime.solver import max_reach
from tests.agents.verify.runtime.situations import BEHAVIOURS

# The two modules that the thesis prints in 3.3.2: for each location, (probability, (location, x, y)).
CAR = {s: [(1.0, (s + 1, x, 3 * s + 3))] for s, x in enumerate([0, 0, 1, 1, 1, 0])}
OTHER = {
    0: [(0.6, (1, -1, 14)), (0.1, (2, -1, 16)), (0.3, (3, -1, 12))],
    1: [(0.7, (4, -1, 12)), (0.1, (5, -1, 14)), (0.2, (6, -1, 10))],
    2: [(0.6, (7, -1, 10)), (0.1, (10, -1, 12)), (0.3, (8, -1, 8))],
    4: [(0.6, (9, -1, 10)), (0.2, (10, -1, 12)), (0.2, (11, -1, 8))],
    6: [(0.6, (11, -1, 8)), (0.3, (9, -1, 10)), (0.1, (12, -1, 6))],
}


def module(commands, start, window=(1, 2), top=18):
    ranges = {"s": (0, 14), "x": (-1, 1), "y": (0, top)}
    return Module(ranges, start, lambda v: window if v[0] in commands else None, lambda v: commands[v[0]])


def pmax(modules):
    mdp, states = unfold(modules)
    near = [(a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2 < 4 for (a, _), (b, _) in states]
    return max_reach(mdp, np.array(near))


def test_the_thesis_example_gives_the_reference_figure():
    assert pmax([module(CAR, (0, 0, 0)), module(OTHER, (0, -1, 16))]) == pytest.approx(0.012, abs=1e-15)


def test_the_range_that_the_thesis_prints_is_refused():
    with pytest.raises(ValueError, match=r"y is assigned 15, outside its range \[0..12\]"):
        unfold([module(CAR, (0, 0, 0), top=12)])


@pytest.mark.parametrize(("latest", "expected"), [(2, 0.0), (9, 1.0)])
def test_an_invariant_keeps_a_crossing_person_from_waiting_for_the_car(latest, expected):
    crossing = {0: [(1.0, (1, -1, 12))], 1: [(1.0, (2, -1, 18))]}
    straight = {s: [(1.0, (s + 1, 0, 3 * s + 3))] for s in range(5)}
    assert pmax([module(straight, (0, 0, 0), (2, 2)), module(crossing, (0, -1, 18), (1, latest))]) == expected


def test_unsound_modules_are_refused():
    with pytest.raises(ValueError, match="no distribution"):
        unfold([module({0: [(0.9, (1, 0, 0))]}, (0, 0, 0))])
    with pytest.raises(ValueError, match="time stalls"):
        unfold([module(CAR, (0, 0, 0), window=(3, 2))])
    with pytest.raises(ValueError, match="time stalls"):
        unfold([replace(module(CAR, (0, 0, 0)), first_clock=3)])
    with pytest.raises(CycleError):
        unfold([module({0: [(1.0, (0, 0, 0))]}, (0, 0, 0))])


@pytest.mark.parametrize("seed", range(5))
def test_the_solver_agrees_with_plain_recursion(seed):
    mover = mover_module(BEHAVIOURS["person"], 7)
    mdp, states = unfold([mover])
    target = np.random.default_rng(seed).random(len(states)) < 0.03
    target[-8:] = False
    bad = {state[0] for state, chosen in zip(states, target, strict=True) if chosen}

    @cache
    def value(values, clock):
        window = mover.window(values)
        if (values, clock if window else None) in bad:
            return 1.0
        if not window:
            return 0.0
        wait = value(mover.tick(values), clock + 1) if clock < window[1] else 0.0
        decide = sum(p * value(after, 0) for p, after in mover.decide(values)) if clock >= window[0] else 0.0
        return max(wait, decide)

    expected = value(mover.start, mover.first_clock)
    assert expected > 0
    assert max_reach(mdp, target) == pytest.approx(expected, abs=1e-14)
