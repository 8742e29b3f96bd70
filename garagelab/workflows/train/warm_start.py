"""Beginning with the weights of an earlier policy."""

from pathlib import Path
from typing import Any

from gymnasium import spaces
from stable_baselines3.common.save_util import load_from_zip_file
from torch import nn

from garagelab.workflows.train.learners import Learner
from garagelab.workflows.train.warm_start_onnx import start_from_onnx
from garagelab.world.errors import InputError


def start_from(learner: Learner, name: str) -> None:
    """From a zip, an ONNX file or a shipped policy. The optimiser starts afresh."""
    path = Path(name)
    if path.suffix.lower() == ".onnx" or path.stem == name:
        start_from_onnx(learner, name)
    else:
        _from_zip(learner, path)


def _from_zip(learner: Learner, path: Path) -> None:
    """Take all the weights, and the observations' statistics."""
    data, weights = _read(path)
    for what, key in (("observations", "observation_space"), ("actions", "action_space")):
        theirs, ours = _space(data[key]), _space(getattr(learner, key))
        if theirs != ours:
            problem = f"this policy's {what} are {theirs}, but the environment's are {ours}"
            raise InputError(path, problem, "Give the recipe the env and options that it was trained with")
    theirs = _network(data["policy_kwargs"], weights)
    ours = _network(learner.policy_kwargs, learner.policy.state_dict())
    if theirs != ours:
        problem = f"this policy is {theirs}, but the recipe's is {ours}"
        raise InputError(path, problem, "Give the recipe the same algorithm, network and normalise")
    try:
        learner.policy.load_state_dict(weights)
    except RuntimeError as error:
        problem = (
            f"this policy's weights do not fit the recipe's ({str(error).splitlines()[1].strip()[:200]})"
        )
        raise InputError(path, problem, "Start from a model.zip that `garagelab train` wrote") from None


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    mend = "Set start_from to the model.zip of an earlier training"
    if not path.is_file():
        raise InputError(path, "no such file", mend)
    try:
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        keys = ("observation_space", "action_space", "policy_kwargs")
        return {key: (data or {})[key] for key in keys}, dict(parameters["policy"])
    except Exception as error:  # unpickling can raise anything
        raise InputError(path, f"not a Stable-Baselines3 model ({error!r:.200})", mend) from None


def _space(space: spaces.Space[Any]) -> str:
    if isinstance(space, spaces.Dict):
        return ", ".join(f"{name} {_space(part)}" for name, part in space.items())
    if isinstance(space, spaces.Discrete):
        return f"{space.n} discrete choices"
    return f"{' × '.join(map(str, space.shape or ()))} numbers"


def _network(arguments: dict[str, Any], weights: dict[str, Any]) -> str:
    """In words, with Stable-Baselines3's defaults for what was not given."""
    is_sac = any(name.startswith("actor.") for name in weights)
    layers = arguments.get("net_arch", [256, 256] if is_sac else [64, 64])
    policy, value = (
        (layers.get("pi"), layers.get("qf" if is_sac else "vf")) if isinstance(layers, dict) else [layers] * 2
    )
    activation = arguments.get("activation_fn", nn.ReLU if is_sac else nn.Tanh).__name__.lower()
    normalised = "normalised" if any(name.endswith(".variance") for name in weights) else "raw"
    algorithm = "sac_her" if is_sac else "ppo"
    return f"{algorithm} with policy {policy}, value {value}, {activation} and {normalised} observations"
