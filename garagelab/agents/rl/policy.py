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
    """The stored interface, or else the one that gives such inputs. The actions are not looked at."""
    every = product(get_args(EnvId), get_args(ObservationKind))
    options = [stored] if stored else [PolicyInterface(env=env, observation=kind) for env, kind in every]
    for option in options:
        gives = option.inputs()
        if takes == gives or (len(takes) == 1 and list(takes.values()) == list(gives.values())):
            return option
    offers = "; ".join(f"{o.env} ({o.observation}) gives {_listed(o.inputs())}" for o in options)
    problem = f"the policy takes {_listed(takes) or 'no input'} for each car, but {offers}"
    raise InputError(source, problem, "Train it on one of garagelab's environments, or export it again")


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
