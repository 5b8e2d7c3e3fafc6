"""Write the trained networks as the ONNX files that the product loads."""

from pathlib import Path

import onnx
from onnx import TensorProto, helper, numpy_helper
from torch import nn

from training.model import Model, Trunk

OPSET, IR_VERSION = 13, 7  # old enough for any ONNX Runtime that has wheels for Python 3.11


def export(model: Model, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, trunk in (("step", model.step), ("merge", model.merge)):
        path = folder / f"{name}-x{model.scale}.onnx"
        partial = path.with_suffix(".partial")
        partial.write_bytes(_graph(trunk, model.shape.hidden).SerializeToString())
        partial.replace(path)


def _graph(trunk: Trunk, hidden: int) -> onnx.ModelProto:
    nodes, weights, reaches = [], [], []

    def convolve(layer: nn.Module, source: str, name: str) -> str:
        names = [f"{name}.{part}" for part, _ in layer.named_parameters()]
        for label, values in zip(names, layer.parameters(), strict=True):
            weights.append(numpy_helper.from_array(values.detach().contiguous().numpy(), label))
        reaches.append(next(layer.parameters()).shape[-1] // 2)
        nodes.append(helper.make_node("Conv", [source, *names], [name], pads=reaches[-1:] * 4))
        return name

    values = convolve(trunk.stem, "features", "stem")
    for block in range(len(trunk.inner) // 2):
        first = convolve(trunk.inner[2 * block], values, f"first{block}")
        nodes.append(helper.make_node("Relu", [first], [f"relu{block}"]))
        second = convolve(trunk.inner[2 * block + 1], f"relu{block}", f"second{block}")
        nodes.append(helper.make_node("Add", [second, values], [values := f"block{block}"]))
    convolve(trunk.head, values, "answer")
    features, answer = (
        helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, channels, "rows", "columns"])
        for name, channels in (
            ("features", trunk.stem.in_channels),
            ("answer", trunk.head.out_channels),
        )
    )
    graph = helper.make_graph(nodes, "dynsr", [features], [answer], weights)
    opsets = [helper.make_opsetid("", OPSET)]
    model = helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION)
    helper.set_model_props(model, {"hidden": str(hidden), "reach": str(sum(reaches))})
    onnx.checker.check_model(model)
    return model
