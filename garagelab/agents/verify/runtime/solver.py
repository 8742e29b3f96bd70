"""The greatest probability of reaching a set of states, in an MDP without loops."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.world.geometry import Bools, Floats
from garagelab.world.jit import kernel


class Mdp(NamedTuple):
    """Sparse rows. Every state comes after all its successors, so the initial state is the last."""

    first_choice: NDArray[np.uint32]  # of each state, and one past the end
    first_branch: NDArray[np.uint32]  # of each choice, likewise
    successor: NDArray[np.uint32]  # of each branch
    probability: Floats


@kernel
def max_reach(mdp: Mdp, target: Bools) -> float:
    """`Pmax=? [F target]`, by one pass of backward induction: no iteration, so no tolerance."""
    first_choice, first_branch, successor, probability = mdp
    value = np.empty(len(target))
    best = 0.0
    for state in range(len(target)):
        best = 1.0
        if not target[state]:
            best = 0.0
            for choice in range(first_choice[state], first_choice[state + 1]):
                expected = 0.0
                for branch in range(first_branch[choice], first_branch[choice + 1]):
                    expected += probability[branch] * value[successor[branch]]
                best = max(best, expected)
        value[state] = best
    return min(best, 1.0)
