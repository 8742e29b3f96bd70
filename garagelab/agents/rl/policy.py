"""A trained policy, whatever file it came from, and the check that it fits an environment."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from garagelab.world.errors import InputError
from garagelab.world.files.reading import check_format
from garagelab.world.policy.interface import DISCRETE_ACTIONS, EnvId, ObservationKind, PolicyInterface

Parts = Mapping[str, NDArray[Any]]  # one observation, named as `PolicyInterface.inputs` names it
Shapes = Mapping[str, tuple[int | str, ...]]

ACTIONS_TAKEN = (
    "The environments take two numbers, speed and steering,"
    f" or one whole number from 0 to {DISCRETE_ACTIONS - 1}"
)


@dataclass(frozen=True, slots=True)
class Policy:
    source: Path
    interface: PolicyInterface
    act: Callable[[Parts], NDArray[Any]]  # the deterministic action
    notes: tuple[str, ...] = ()  # what was assumed or found in loading it, for the user


def stored_interface(text: str | bytes, source: Path) -> PolicyInterface:
    """The interface that training stored in a policy's file."""
    try:
        data = json.loads(text)
    except ValueError:
        data = None
    if not isinstance(data, dict):
        raise InputError(source, "its stored interface is not a JSON object", "Export the policy again")
    check_format(data, 1, source)
    return PolicyInterface.checked(data, source)


def fitting_interface(takes: Shapes, stored: PolicyInterface | None, source: Path) -> PolicyInterface:
    """The one that gives such inputs, and agrees with what is stored. The actions are not looked at."""
    every = product(get_args(EnvId), get_args(ObservationKind))
    told = stored.model_dump(exclude_unset=True) if stored else {}
    options = list(dict.fromkeys(PolicyInterface(**{"env": e, "observation": o} | told) for e, o in every))
    for option in options:
        gives = option.inputs()
        if takes == gives or (len(takes) == 1 and list(takes.values()) == list(gives.values())):
            return option
    offers = "; ".join(f"{o.env} ({o.observation}) gives {_listed(o.inputs())}" for o in options)
    problem = f"the policy takes {_listed(takes) or 'no input'} for each car, but {offers}"
    raise InputError(source, problem, "Train it on one of garagelab's environments, or export it again")


def stored_value(stored: PolicyInterface | None, field: str) -> Any:
    """None unless the policy's file gives it."""
    return getattr(stored, field) if stored and field in stored.model_fields_set else None


def guessed_hold(source: Path, place: str) -> str:
    """The note for a policy whose file does not say. `place` is where that kind of file would."""
    return (
        f"{source}: hold is not stored, so each action is taken to stand for 1 frame."
        f' If it was trained with another, such as 2, put {{"hold": 2}} {place}.'
    )


def blank(interface: PolicyInterface) -> Parts:
    """An observation of zeros."""
    return {
        name: np.zeros(shape, np.uint8 if name == "camera" else np.float32)
        for name, shape in interface.inputs().items()
    }


def tried(policy: Policy) -> Policy:
    """The policy, once it has answered one observation with an action."""
    action = policy.act(blank(policy.interface))
    if not np.isfinite(action).all():
        problem = f"the policy answers with {action.tolist()}, which is not finite"
        raise InputError(policy.source, problem, "Its training may have diverged: use an earlier checkpoint")
    if policy.interface.actions == "discrete" and not 0 <= action < DISCRETE_ACTIONS:
        raise InputError(policy.source, f"the policy answers with {action.tolist()}", ACTIONS_TAKEN)
    return policy


def first_line(error: BaseException) -> str:
    return next(iter(str(error).strip().splitlines()), type(error).__name__)


def _listed(shapes: Shapes) -> str:
    return ", ".join(f"{name} [{', '.join(map(str, shape))}]" for name, shape in shapes.items())
