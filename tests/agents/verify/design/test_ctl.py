"""The core on systems that are no agents."""

import random
from itertools import pairwise

import pytest

from garagelab.agents.bdi.formula import Formula, existential, formula
from garagelab.agents.verify.design.ctl import BitSpace, Checker, TransitionSystem
from tests.agents.verify.design.brute_force import Graph

BITS = range(4)
ARITIES = dict.fromkeys(("not", "AG", "AF", "AX", "EG", "EF", "EX"), 1)
ARITIES |= dict.fromkeys(("and", "or", "implies", "AU", "EU"), 2)


def random_formula(chance, depth):
    if depth == 0:
        return chance.choice(BITS)
    operator = chance.choice(list(ARITIES))
    return Formula(
        operator, tuple(random_formula(chance, chance.randrange(depth)) for _ in range(ARITIES[operator]))
    )


def compare_on_a_random_graph(chance):
    space = BitSpace(BITS)
    now, later = (
        [space.all(bits[n] if state >> n & 1 else ~bits[n] for n in BITS) for state in range(16)]
        for bits in (space.now, space.next)
    )
    after = {state: chance.sample(range(16), chance.randint(1, 2)) for state in range(16)}
    starts = chance.sample(range(16), chance.randint(1, 2))
    moves = [now[state].imp(space.any(later[each] for each in after[state])) for state in after]
    system = TransitionSystem(space, space.any(now[state] for state in starts), moves)
    reached = list(starts)
    for state in reached:
        reached += set(after[state]) - set(reached)
    assert space.count(system.reachable) == len(reached)

    claim, graph = random_formula(chance, 4), Graph(after, lambda bit, state: state >> bit & 1)
    claim = formula("AG", formula("or", claim, 0, 1)) if chance.random() < 0.3 else claim
    run = Checker(system, space.now.get).counterexample(claim)
    assert (run is None) == (set(starts) <= graph.satisfying(claim))
    if run:
        lengths = graph.shown_in(formula("not", existential(claim)))
        assert run.stem == min(lengths[state] for state in starts if state in lengths)
        path = [now.index(state) for state in (run.start, *(step.after for step in run.steps))]
        assert path[0] in set(starts) - graph.satisfying(claim)
        assert all(second in after[first] for first, second in pairwise(path))
        assert len(run.steps) == run.stem if run.loop is None else path[run.loop] == path[-1]
    return run


def test_the_checker_agrees_with_brute_force_on_random_graphs():
    runs = [compare_on_a_random_graph(random.Random(seed)) for seed in range(2000)]
    assert 500 < runs.count(None) < 1500
    assert any(run and run.stem > 4 for run in runs)
    assert any(run and run.loop for run in runs)


def test_a_system_with_no_initial_state_or_a_dead_end_is_refused():
    space = BitSpace(["on"])
    with pytest.raises(ValueError, match="no initial state"):
        TransitionSystem(space, space.false, [])
    with pytest.raises(ValueError, match="no step"):
        Checker(TransitionSystem(space, space.true, [space.now["on"]]), space.now.get)
