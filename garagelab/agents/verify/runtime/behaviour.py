"""What a person or a vehicle may do next, as a probabilistic timed module."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from garagelab.agents.verify.runtime.solver import Mdp
from garagelab.agents.verify.runtime.timed import Module, Outcomes, Values, unfold
from garagelab.world.errors import nearest_name
from garagelab.world.files.model import Model
from garagelab.world.geometry import Floats, Ints

CHOICES = ("keep", "slow", "stop", "hurry", "turn")
# Each mode is one velocity. A mover starts in the first, at the velocity that the tracker gives.
MODES = ("tracked", "slowed", "stopped", "hurried", "left", "right")
TRACKED, SLOWED, STOPPED, HURRIED, LEFT, RIGHT = range(len(MODES))

EARLIEST, LATEST = 2, 3  # ticks from one decision to the next
FIRST_CLOCK = 1  # so that the first decision falls after one tick or two
TRUST_TICKS = 3  # by when the tracker's prediction has lost all its weight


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
