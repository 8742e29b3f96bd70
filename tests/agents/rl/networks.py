"""Small ONNX files."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from garagelab.world.policy.interface import METADATA_KEY, PolicyInterface


def linear(file, inputs, bias, weights=None, stored=None, argmax=False):
    """One dense layer over the last of the inputs. `stored` is an interface, or the text in its place."""
    (name, shape), bias = list(inputs.items())[-1], np.asarray(bias, np.float32)
    weights = np.zeros((shape[-1], len(bias))) if weights is None else weights
    nodes = [helper.make_node("MatMul", [name, "w"], ["m"]), helper.make_node("Add", ["m", "b"], ["out"])]
    output = helper.make_tensor_value_info("out", TensorProto.FLOAT, None)
    if argmax:
        nodes.append(helper.make_node("ArgMax", ["out"], ["choice"], axis=1, keepdims=0))
        output = helper.make_tensor_value_info("choice", TensorProto.INT64, None)
    taken = [
        helper.make_tensor_value_info(n, TensorProto.UINT8 if n == "camera" else TensorProto.FLOAT, ["n", *s])
        for n, s in inputs.items()
    ]
    constants = [numpy_helper.from_array(np.float32(weights), "w"), numpy_helper.from_array(bias, "b")]
    graph = helper.make_graph(nodes, "policy", taken, [output], constants)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    if stored is not None:
        text = stored if isinstance(stored, str) else stored.model_dump_json()
        helper.set_model_props(model, {METADATA_KEY: text})
    onnx.save(model, file)
    return str(file)


def route_follower(file):
    """Steers at the route's point 5 m on, and slows as the route runs out. It cannot park."""
    interface = PolicyInterface(env="garagelab/Valet-v0")
    weights = np.zeros((interface.features, 2))
    weights[86, 1], weights[91, 0] = 4, 2
    return linear(file, interface.inputs(), [0, 0], weights, interface)
