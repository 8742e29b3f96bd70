"""Probabilistic timed modules, and the MDP that they make together when clocks count whole ticks."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import accumulate

import numpy as np

from garagelab.agents.verify.runtime.solver import Mdp

Values = tuple[int, ...]
Outcomes = Sequence[tuple[float, Values]]
# Each module's values and clock. One that has no decision left has no clock.
State = tuple[tuple[Values, int | None], ...]
Choice = dict[State, float]


@dataclass(frozen=True)
class Module:
    """Integer variables and one clock, which each decision resets.

    `window` gives the guard `clock >= earliest` and the invariant `clock <= latest` of the next decision,
    or None if there is none. `decide` gives its outcomes, and `tick` what time does to the variables.
    """

    ranges: Mapping[str, tuple[int, int]]
    start: Values
    window: Callable[[Values], tuple[int, int] | None]
    decide: Callable[[Values], Outcomes]
    tick: Callable[[Values], Values] = lambda values: values
    first_clock: int = 0

    def enter(self, values: Values, clock: int) -> tuple[Values, int | None]:
        for (name, (low, high)), value in zip(self.ranges.items(), values, strict=True):
            if not low <= value <= high:
                raise ValueError(f"{name} is assigned {value}, outside its range [{low}..{high}]")
        window = self.window(values)
        if window and max(window[0], clock) > window[1]:
            raise ValueError(f"time stalls at {values}: the invariant ends before a decision can be made")
        return values, clock if window else None


def unfold(modules: Sequence[Module]) -> tuple[Mdp, list[State]]:
    """The MDP of the reachable states, and those states. A model that can loop is a `ValueError`."""
    choices: dict[State, list[Choice]] = {}
    waiting = [tuple(module.enter(module.start, module.first_clock) for module in modules)]
    while waiting:
        state = waiting.pop()
        if state not in choices:
            choices[state] = [*_decisions(modules, state), *_ticks(modules, state)]
            waiting.extend(after for choice in choices[state] for after in choice)
    successors = {state: [after for choice in own for after in choice] for state, own in choices.items()}
    states = list(TopologicalSorter(successors).static_order())
    index = {state: number for number, state in enumerate(states)}
    in_order = [choice for state in states for choice in choices[state]]
    mdp = Mdp(
        first_choice=np.array([0, *accumulate(len(choices[state]) for state in states)], np.uint32),
        first_branch=np.array([0, *accumulate(map(len, in_order))], np.uint32),
        successor=np.array([index[after] for choice in in_order for after in choice], np.uint32),
        probability=np.array([chance for choice in in_order for chance in choice.values()], np.float64),
    )
    return mdp, states


def _decisions(modules: Sequence[Module], state: State) -> Iterator[Choice]:
    for number, (module, (values, clock)) in enumerate(zip(modules, state, strict=True)):
        window = module.window(values)
        if window is None or clock is None or clock < window[0]:
            continue
        outcomes = module.decide(values)
        chances = [chance for chance, _ in outcomes]
        if min(chances) < 0 or not math.isclose(sum(chances), 1):
            raise ValueError(f"the probabilities at {values} are {chances}, which is no distribution")
        choice: Choice = {}
        for chance, outcome in outcomes:
            if chance > 0:
                after = (*state[:number], module.enter(outcome, 0), *state[number + 1 :])
                choice[after] = choice.get(after, 0.0) + chance
        yield choice


def _ticks(modules: Sequence[Module], state: State) -> Iterator[Choice]:
    """Time passes for all at once, if every invariant allows it and anything is left to change."""
    after = []
    for module, (values, clock) in zip(modules, state, strict=True):
        window = module.window(values)
        if window and clock == window[1]:
            return
        after.append(module.enter(module.tick(values), (clock or 0) + 1))
    if tuple(after) != state:
        yield {tuple(after): 1.0}
