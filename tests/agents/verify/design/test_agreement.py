"""The BDD checker against brute force, and the checked model against the interpreter."""

import random
from collections import Counter
from itertools import pairwise

import pytest

from garagelab.agents.bdi.formula import existential, formula
from garagelab.agents.bdi.parser import read_program
from garagelab.agents.skills.vocabulary import ACTIONS
from garagelab.agents.verify.design.check import find_failures, find_flaws
from garagelab.agents.verify.design.model import AgentModel
from garagelab.agents.verify.design.outline import MOTION, Flaw, StateLayout
from garagelab.world.files.reading import shipped
from tests.agents.verify.design.brute_force import Explored, Graph, Observed, true_of
from tests.agents.verify.design.examples import BOOK, large_program, random_program


def encoded(model, state):
    """A state of the interpreter, in the model's bits."""
    (beliefs, notes, rests, ran, motion, _), encoding, now = state, model.encoding, model.space.now
    facts = [encoding.equals(now, MOTION, motion)]
    facts += [encoding.equals(now, n, dict(rests).get(n, "idle")) for n in range(len(model.outline.plans))]
    set_bits = {("belief", *each) for each in beliefs} | {("note", *each) for each in notes if not state[5]}
    set_bits |= {("ran", action) for action in ran}
    facts += [bit if name in set_bits else ~bit for name, bit in now.items() if name[0] != "digit"]
    return model.space.all(facts)


def compare_with_brute_force(seed, size):
    """Gives what kinds of case it was."""
    program = random_program(random.Random(seed), size)
    model, explored = AgentModel(StateLayout(program, BOOK)), Explored(program, BOOK)
    states = {encoded(model, state): state for state in explored.after}
    assert model.system.reachable == model.space.any(states), seed
    assert model.space.count(model.system.reachable) == len(explored.after), seed
    assert {flaw: len(run.steps) for flaw, run in find_flaws(model).items()} == explored.flaws, seed
    failures, kinds = find_failures(model), list(explored.flaws)
    assert (failures is not None) == explored.completes, seed
    graph = Graph(explored.after, explored.holds)
    for claim in program.properties if explored.completes else ():
        holds = explored.after[explored.start] <= graph.satisfying(claim.formula)
        assert holds == (claim not in failures), seed
        kinds.append("holds" if holds else "fails")
        if run := failures.get(claim):
            denial = formula("not", existential(formula("AX", claim.formula)))
            assert run.stem == graph.shown_in(denial)[explored.start], seed
            path = [explored.start, *(states[step.after] for step in run.steps)]
            assert all(after in explored.after[before] for before, after in pairwise(path)), seed
            assert len(run.steps) == run.stem if run.loop is None else path[run.loop] == path[-1], seed
            kinds += ["long"] * (run.stem > 2) + ["loop"] * (run.loop is not None)
    return kinds


@pytest.mark.parametrize(
    ("seeds", "size"),
    [
        (range(1000), 1),
        (range(1000, 1150), 2),
        pytest.param(range(2000, 5000), 2, marks=pytest.mark.slow),
        pytest.param(range(5000, 5100), 3, marks=pytest.mark.slow),
    ],
)
def test_the_checker_agrees_with_brute_force_on_random_programs(seeds, size):
    kinds = Counter(kind for seed in seeds for kind in compare_with_brute_force(seed, size))
    assert kinds.keys() >= {Flaw.CONFLICT, Flaw.OVERTURNED, Flaw.UNSTABLE, "holds", "fails", "loop"}
    assert len(seeds) < 3000 or kinds.keys() >= {*Flaw, "long"}


def run_side_by_side(program, book, chance, cycles):
    """Gives how many cycles ran. In each, the model must have exactly the interpreter's next state."""
    model = AgentModel(StateLayout(program, book))
    space, names, inputs = model.space, model.outline.percepts, []

    def answer(plan, place, outcomes):
        outcome = chance.choice(outcomes)
        for kind in outcomes[1:]:
            bit = space.input[kind, plan, place]
            inputs.append(bit if kind == outcome else ~bit)
        return outcome

    def allowed(percepts):
        return all(true_of(assumption.formula, percepts) for assumption in program.assumptions)

    agent, state = Observed(program, book, answer), model.system.initial
    while not allowed(percepts := {name: chance.choice([False] * 8 + [True, None]) for name in names}):
        pass
    for cycle in range(cycles):
        changed = chance.sample(names, min(len(names), chance.randint(0, 4)))
        drawn = percepts | {name: chance.choice([False, False, False, True, None]) for name in changed}
        percepts = drawn if allowed(drawn) else percepts
        inputs[:] = [model.encoding.belief(space.next, name).equals(v) for name, v in percepts.items()]
        flaws, completes = agent.live(percepts)
        step = model.attempts.pick(state, space.all(inputs))
        assert step.shows(model.completes) == completes
        assert flaws == {r.flaw for r in model.remarks if r.flaw and all(map(step.shows, r.when))}
        if not completes:
            return cycle
        assert model.system.image(state & space.all(inputs)) == encoded(model, agent.state())
        state = step.after
    return cycles


def test_the_interpreter_follows_the_model_of_random_programs():
    chances = [random.Random(seed) for seed in range(120)]
    assert sum(run_side_by_side(random_program(each, 5), BOOK, each, 40) for each in chances) > 1500


@pytest.mark.parametrize(
    "name", [name for name, path in shipped("assets/agents").items() if path.suffix == ".sej"]
)
def test_the_interpreter_follows_the_model_of_a_shipped_program(name):
    program = read_program(shipped("assets/agents")[name])
    assert sum(run_side_by_side(program, ACTIONS, random.Random(seed), 100) for seed in range(4)) == 400


def test_the_interpreter_follows_the_model_of_a_large_program():
    assert run_side_by_side(large_program(), BOOK, random.Random(0), 200) == 200
