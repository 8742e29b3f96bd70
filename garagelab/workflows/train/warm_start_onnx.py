"""Beginning with an exported policy, such as the shipped one. Its file holds no value network."""

from pathlib import Path

import onnx
import torch
from gymnasium import spaces
from onnx import numpy_helper
from stable_baselines3 import PPO
from torch import nn

from garagelab.agents.rl.onnx_policy import load_onnx
from garagelab.workflows.train.export import PLAIN_LAYERS
from garagelab.workflows.train.learners import Learner
from garagelab.world.errors import InputError
from garagelab.world.files.reading import PACKAGE

_SHIPPED = PACKAGE / "assets/policies"
_NOT_LAYERS = ("Identity", "Concat", "ArgMax")


def start_from_onnx(learner: Learner, name: str) -> None:
    """`Valet-v0`'s observation begins with `Parking-v0`'s. The columns after those start with no weight."""
    path = _located(name)
    theirs, ours = load_onnx(path).interface, learner.observation_space
    if not (isinstance(learner, PPO) and isinstance(learner.action_space, spaces.Discrete)) or not ours.shape:
        problem = "an ONNX file can begin only ppo with lidar observations and discrete actions"
        raise InputError(path, problem, "Start from a model.zip")
    if theirs.observation != "lidar" or theirs.actions != "discrete" or theirs.features > ours.shape[0]:
        problem = f"this policy is for {theirs.env} with {theirs.observation} and {theirs.actions} actions"
        raise InputError(path, problem, "Give the recipe the env and options that it was trained with")
    layers = [*learner.policy.mlp_extractor.policy_net, learner.policy.action_net]
    graph = onnx.load(path).graph
    constants = {tensor.name: torch.tensor(numpy_helper.to_array(tensor)) for tensor in graph.initializer}
    nodes = [node for node in graph.node if node.op_type not in _NOT_LAYERS]
    weights = [[constants[name] for name in node.input if name in constants] for node in nodes]
    found = [
        str(len(held[0])) if node.op_type == "Gemm" and len(held) == 2 else node.op_type
        for node, held in zip(nodes, weights, strict=True)
    ]
    wanted = [
        str(one.out_features) if isinstance(one, nn.Linear) else PLAIN_LAYERS[type(one)] for one in layers
    ]
    if found != wanted or learner.policy_kwargs["features_extractor_kwargs"]["standardise"]:
        problem = f"its layers are {', '.join(found)}, and the recipe's are {', '.join(wanted)}"
        mend = "Give the recipe the same network.policy and activation, and normalise.observations: false"
        raise InputError(path, problem, mend)
    with torch.no_grad():
        for layer, held in zip(layers, weights, strict=True):
            if isinstance(layer, nn.Linear):
                layer.weight.zero_()[:, : held[0].shape[1]] = held[0]
                layer.bias.copy_(held[1])


def _located(name: str) -> Path:
    path = Path(name) if Path(name).suffix else _SHIPPED / f"{name}.onnx"
    if not path.is_file():
        shipped = ", ".join(sorted(file.stem for file in _SHIPPED.glob("*.onnx")))
        raise InputError(name, "no such file", f"Set start_from to a model.zip, a policy.onnx or {shipped}")
    return path
