"""What a person or a vehicle may do next, as a probabilistic timed module."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from graphlib import TopologicalSorter
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from garagelab.agents.verify.runtime.solver import Mdp
from garagelab.world.errors import nearest_name
from garagelab.world.files.model import Model
from garagelab.world.geometry import Floats, Ints

Values = tuple[int, ...]
Outcomes = Sequence[tuple[float, Values]]
# Each module's values and clock. One that has no decision left has no clock.
State = tuple[tuple[Values, int | None], ...]
Choice = dict[State, float]

CHOICES = ("keep", "slow", "stop", "hurry", "turn")
# Each mode is one velocity. A mover starts in the first, at the velocity that the tracker gives.
MODES = ("tracked", "slowed", "stopped", "hurried", "left", "right")
TRACKED, SLOWED, STOPPED, HURRIED, LEFT, RIGHT = range(len(MODES))

EARLIEST, LATEST = 2, 3  # ticks from one decision to the next
FIRST_CLOCK = 1  # so that the first decision falls after one tick or two
TRUST_TICKS = 3  # by when the tracker's prediction has lost all its weight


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


class Behaviour(Model):
    """The probabilities of what one kind of mover does at a decision."""

    keep: float = Field(0.0, description="carries on as it is")
    slow: float = Field(0.0, description="goes at half its tracked speed")
    stop: float = Field(0.0, description="stands")
    hurry: float = Field(0.0, description="goes half as fast again, or sets off")
    turn: float = Field(0.0, description="veers off its tracked course, as often left as right")

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if problem := behaviour_problem(self.model_dump()):
            raise ValueError(problem)
        return self


def behaviour_problem(probabilities: Mapping[str, float]) -> str | None:
    """Why these named probabilities make no `Behaviour`, or None if they make one."""
    for name, probability in probabilities.items():
        if name not in CHOICES:
            nearest = nearest_name(name, CHOICES)
            hint = f"the nearest is {nearest!r}" if nearest else f"they are {', '.join(CHOICES)}"
            return f"{name!r} is not a known choice ({hint})"
        if not 0 <= probability <= 1:
            return f"the probability of {name!r} is {probability:g}, which is not between 0 and 1"
    total = math.fsum(probabilities.values())
    return None if abs(total - 1) <= 1e-12 else f"the probabilities sum to {total:.13g}, not 1"


def mover_module(behaviour: Behaviour, ticks: int) -> Module:
    """Its variables are the mode and the ticks spent in each mode, which together fix where it is."""
    turn = behaviour.turn / 2
    changes = {
        SLOWED: behaviour.slow,
        STOPPED: behaviour.stop,
        HURRIED: behaviour.hurry,
        LEFT: turn,
        RIGHT: turn,
    }

    def window(values: Values) -> tuple[int, int] | None:
        return (EARLIEST, LATEST) if sum(values[1:]) < ticks else None

    def decide(values: Values) -> Outcomes:
        spent = values[1:]
        trust = max(0.0, 1 - sum(spent) / TRUST_TICKS)
        changed = [((1 - trust) * chance, (mode, *spent)) for mode, chance in changes.items()]
        return [(trust + (1 - trust) * behaviour.keep, values), *changed]

    def tick(values: Values) -> Values:
        mode, *spent = values
        spent[mode] += sum(spent) < ticks
        return (mode, *spent)

    ranges = {"mode": (0, len(MODES) - 1)} | dict.fromkeys(MODES, (0, ticks))
    return Module(ranges, (TRACKED, *[0] * len(MODES)), window, decide, tick, FIRST_CLOCK)


class Futures(NamedTuple):
    """A kind of mover's MDP, and its moves: the states in which a tick has just passed."""

    mdp: Mdp
    first_move: Ints  # of each tick and mode, at `tick * len(MODES) + mode`
    move_state: Ints
    move_spent: Floats  # (moves, modes): ticks spent in each mode by the middle of the move


@lru_cache(maxsize=32)
def futures(behaviour: Behaviour, ticks: int) -> Futures:
    """Places and speeds only decide which states are collisions, so one unfolding serves every cycle."""
    mdp, states = unfold([mover_module(behaviour, ticks)])
    moves = sorted(
        ((sum(spent) - 1) * len(MODES) + mode, index, [n - (m == mode) / 2 for m, n in enumerate(spent)])
        for index, (((mode, *spent), clock),) in enumerate(states)
        if clock != 0 and sum(spent) > 0
    )
    groups, indices, middles = zip(*moves, strict=True)
    first = np.searchsorted(groups, np.arange(ticks * len(MODES) + 1))
    return Futures(mdp, first.astype(np.int64), np.array(indices, np.int64), np.array(middles))
