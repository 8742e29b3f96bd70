"""The network for free space in torch: a small U-Net, its optimiser and its ONNX file."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import TypeVar

import torch
from onnx import TensorProto
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils import fuse_conv_bn_eval

from garagelab.agents.rl_training.onnx_graph import Graph
from garagelab.agents.vision.floor_network import CHANNELS, INPUT, OUTPUT
from garagelab.world.sensors.cylinder import ROWS
from garagelab.world.sensors.free_space import CLASSES

V = TypeVar("V", Tensor, str)  # values, or their name in a graph


class _Layer(nn.Module):
    """A convolution, its normalisation and a ReLU. What is `beside` it is added before the last."""

    def __init__(self, given: int, made: int, side: int = 3, stride: int = 1, up: bool = False) -> None:
        super().__init__()
        kind = nn.ConvTranspose2d if up else nn.Conv2d
        self.conv = kind(given, made, side, stride, (side - 1) // 2, bias=False)
        self.norm = nn.BatchNorm2d(made)

    def forward(self, values: Tensor, beside: Tensor | None = None) -> Tensor:
        made = self.norm(self.conv(values))
        return torch.relu_(made if beside is None else made + beside)

    def write(self, graph: Graph, values: str, beside: str | None = None) -> str:
        up = isinstance(self.conv, nn.ConvTranspose2d)
        made = _write(graph, fuse_conv_bn_eval(self.conv, self.norm, transpose=up), values)
        return graph.add("Relu", made if beside is None else graph.add("Add", made, beside))


def _write(graph: Graph, conv: nn.Conv2d | nn.ConvTranspose2d, values: str) -> str:
    """The weights are kept in half precision, which halves the file."""
    assert conv.bias is not None
    weight = graph.add("Cast", conv.weight.half().contiguous(), to=TensorProto.FLOAT)
    operator = "Conv" if isinstance(conv, nn.Conv2d) else "ConvTranspose"
    return graph.add(operator, values, weight, conv.bias, strides=conv.stride, pads=[*conv.padding] * 2)


class FloorModel(nn.Module):
    """`widths` are its channels at a half, a quarter, an eighth and a sixteenth of the cylinder's size."""

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        self.downs = nn.ModuleList(
            _Layer(given, made, 4 if given == CHANNELS else 3, 2)
            for given, made in pairwise([CHANNELS, *widths])
        )
        self.stages = nn.ModuleList(
            nn.ModuleList(_Layer(width, width) for _ in range(depth))
            for width, depth in zip(widths, (0, 2, 3, 3), strict=True)
        )
        self.ups = nn.ModuleList(_Layer(given, made, 2, 2, up=True) for given, made in pairwise(widths[::-1]))
        self.joins = nn.ModuleList(_Layer(width, width) for width in widths[-2::-1])
        self.head = nn.Conv2d(widths[0], 4 * len(CLASSES), 1)  # for each of four cells

    def forward(self, values: Tensor) -> Tensor:
        """Logits (n, `CLASSES`, rows, columns)."""
        return functional.pixel_shuffle(self.head(self._body(values, lambda layer, *given: layer(*given))), 2)

    def as_onnx(self) -> bytes:
        self.eval()
        graph = Graph()
        logits = _write(graph, self.head, self._body(INPUT, lambda layer, *given: layer.write(graph, *given)))
        graph.add("Softmax", graph.add("DepthToSpace", logits, blocksize=2, mode="CRD"), axis=1)
        graph.name_last(OUTPUT)
        ends = ((INPUT, CHANNELS), (OUTPUT, len(CLASSES)))
        given, made = ({name: (TensorProto.FLOAT, (depth, ROWS, "columns"))} for name, depth in ends)
        return graph.model("free-space", given, made, {"classes": ",".join(CLASSES)})

    def _body(self, values: V, through: Callable[..., V]) -> V:
        kept = []
        for down, stage in zip(self.downs, self.stages, strict=True):
            values = through(down, values)
            for layer in stage.children():
                values = through(layer, values, values)
            kept.append(values)
        for up, join, beside in zip(self.ups, self.joins, kept[-2::-1], strict=True):
            values = through(join, through(up, values, beside))
        return values


class Muon(torch.optim.Optimizer):
    """Momentum whose steps are made orthogonal (Jordan and others, 2024). It suits a short training."""

    def __init__(self, weights: Iterable[Tensor], lr: float, decay: float = 0.05) -> None:
        super().__init__(weights, {"lr": lr, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for weight in group["params"]:
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
                momentum.lerp_(weight.grad, 0.1)
                step = weight.grad.lerp(momentum, 0.9).flatten(1)
                step = step / (step.norm() + 1e-12)
                for _ in range(5):  # Newton-Schulz
                    square = step @ step.T
                    step = 3.4445 * step + (2.0315 * square @ square - 4.775 * square) @ step
                weight.mul_(1 - group["lr"] * group["decay"])
                weight.sub_(step.view(weight.shape), alpha=group["lr"] * 0.2 * max(step.shape) ** 0.5)
