"""Writing an ONNX model node by node."""

from collections.abc import Mapping, Sequence
from typing import Any

import onnx
import torch
from onnx import TensorProto, helper, numpy_helper

_OPSET, _IR_VERSION = 17, 8  # both of ONNX 1.12, so that older runtimes read the file

Tensors = Mapping[
    str, tuple[int, Sequence[int | str]]
]  # by name: the type, and the shape after the batch axis


class Graph:
    def __init__(self) -> None:
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[TensorProto] = []

    def add(self, operator: str, *inputs: str | float | torch.Tensor, **attributes: Any) -> str:
        """Inputs are constants, or the names that earlier calls returned."""
        names = [value if isinstance(value, str) else self.constant(value) for value in inputs]
        output = f"{operator.lower()}{len(self._nodes)}"
        self._nodes.append(helper.make_node(operator, names, [output], **attributes))
        return output

    def constant(self, value: float | torch.Tensor, name: str | None = None) -> str:
        name = name or f"constant{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(torch.as_tensor(value).detach().numpy(), name))
        return name

    def name_last(self, name: str) -> None:
        """Name what the last node gives, as an output of the model."""
        self._nodes[-1].output[0] = name

    def model(self, name: str, inputs: Tensors, outputs: Tensors, metadata: dict[str, str]) -> bytes:
        given, answers = (
            [
                helper.make_tensor_value_info(n, kind, ["batch", *shape])
                for n, (kind, shape) in tensors.items()
            ]
            for tensors in (inputs, outputs)
        )
        model = helper.make_model(
            helper.make_graph(self._nodes, name, given, answers, self._constants),
            opset_imports=[helper.make_opsetid("", _OPSET)],
            ir_version=_IR_VERSION,
            producer_name="garagelab",
        )
        helper.set_model_props(model, metadata)
        onnx.checker.check_model(model, full_check=True)
        return bytes(model.SerializeToString())
