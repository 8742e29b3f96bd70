"""The designer's network, as a Stable-Baselines3 policy and as ONNX.

One small network scores every option from its own row, so what it learns of one spot holds for all.
"""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from garagelab.envs.designer.drafting import COLUMNS, ROWS
from garagelab.workflows.harden.trained import FORMAT, METADATA_KEY
from garagelab.workflows.train.export import IR_VERSION, OPSET

_WIDTHS = (128, 64)
_NOT_OFFERED = -1e4  # the logit of an action that names no option


class _Scorer(nn.Module):
    latent_dim_pi, latent_dim_vf = ROWS - 1, _WIDTHS[-1]

    def __init__(self) -> None:
        super().__init__()
        self.option, self.draft = _layers().append(nn.Linear(_WIDTHS[-1], 1)), _layers()

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        options = observations.view(-1, ROWS, len(COLUMNS))[:, 1:]
        offered = options[..., 0] > 0
        return torch.full(offered.shape, _NOT_OFFERED).masked_scatter(offered, self.option(options[offered]))

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        latent: torch.Tensor = self.draft(observations[:, : len(COLUMNS)])
        return latent


class DesignerPolicy(ActorCriticPolicy):
    """For `garagelab/Designer-v0`: `PPO(DesignerPolicy, env)`."""

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = _Scorer()  # type: ignore[assignment]

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()
        self.init_weights(self.get_submodule("mlp_extractor.option")[-1], gain=0.01)  # type: ignore[index]
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)


def _layers() -> nn.Sequential:
    return nn.Sequential(nn.Linear(len(COLUMNS), _WIDTHS[0]), nn.ReLU(), nn.Linear(*_WIDTHS), nn.ReLU())


def to_onnx(policy: ActorCriticPolicy, about: Mapping[str, object]) -> bytes:
    """It gives `logits` and `value`, and holds every weight by name, so training can go on from it."""
    nodes = []

    def add(operator: str, *inputs: str, output: str = "") -> str:
        nodes.append(helper.make_node(operator, inputs, [output or f"{operator.lower()}{len(nodes)}"]))
        return str(nodes[-1].output[0])

    def linear(value: str, name: str) -> str:
        return add("Add", add("MatMul", value, add("Transpose", f"{name}.weight")), f"{name}.bias")

    def hidden(value: str, name: str) -> str:
        return add("Relu", linear(add("Relu", linear(value, f"{name}.0")), f"{name}.2"))

    constants = {
        "rows": np.array([-1, ROWS, len(COLUMNS)]),
        "options": np.arange(1, ROWS),
        "first": np.array(0),
        "not offered": np.array(_NOT_OFFERED, np.float32),
        "half": np.array(0.5, np.float32),
        **{name: weights.numpy() for name, weights in policy.state_dict().items()},
    }

    def take(value: str, index: str, axis: int, output: str = "") -> str:
        name = add("Gather", value, index, output=output)
        nodes[-1].attribute.append(helper.make_attribute("axis", axis))
        return name

    rows = add("Reshape", "observation", "rows")
    options = take(rows, "options", 1)
    scores = take(linear(hidden(options, "mlp_extractor.option"), "mlp_extractor.option.4"), "first", 2)
    add("Where", add("Greater", take(options, "first", 2), "half"), scores, "not offered", output="logits")
    take(linear(hidden(take(rows, "first", 1), "mlp_extractor.draft"), "value_net"), "first", 1, "value")
    shapes = {"observation": [ROWS * len(COLUMNS)], "logits": [ROWS - 1], "value": []}
    given, *answers = (
        helper.make_tensor_value_info(n, TensorProto.FLOAT, ["batch", *s]) for n, s in shapes.items()
    )
    tensors = [numpy_helper.from_array(values, name) for name, values in constants.items()]
    model = helper.make_model(
        helper.make_graph(nodes, "designer", [given], answers, tensors),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="garagelab",
    )
    helper.set_model_props(model, {METADATA_KEY: json.dumps({"format": FORMAT, "columns": COLUMNS, **about})})
    onnx.checker.check_model(model, full_check=True)
    return bytes(model.SerializeToString())


def load_weights(policy: ActorCriticPolicy, file: Path) -> None:
    stored = {tensor.name: numpy_helper.to_array(tensor) for tensor in onnx.load(file).graph.initializer}
    policy.load_state_dict({name: torch.tensor(stored[name]) for name in policy.state_dict()})
