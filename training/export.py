"""Write the trained networks as the ONNX files that the product loads."""

from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from training.model import Model, Trunk
from training.quantised import BRANCH_RANGE, IntegerConv

OPSET, IR_VERSION = 13, 7  # old enough for any ONNX Runtime that has wheels for Python 3.11
CHANNEL_BLOCK = 16  # its fast convolutions need whole blocks of input channels


def export(model: Model, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, trunk in (("step", model.step), ("merge", model.merge)):
        path = folder / f"{name}-x{model.scale}.onnx"
        partial = path.with_suffix(".partial")
        partial.write_bytes(_graph(trunk, model.shape.hidden).SerializeToString())
        partial.replace(path)


class _Builder:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.weights: list[TensorProto] = []
        self.reach = 0

    def constant(self, values: np.ndarray | np.generic) -> str:
        self.weights.append(numpy_helper.from_array(np.asarray(values), f"w{len(self.weights)}"))
        return self.weights[-1].name

    def apply(self, operator: str, *inputs: str, name: str = "", **attributes: Any) -> str:
        name = name or f"v{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [name], **attributes))
        return name

    def convolve(
        self, layer: Any, source: str, spare: tuple[int, int] = (0, 0), name: str = ""
    ) -> str:
        """`spare` adds output and input channels that are zero."""
        weight = np.pad(
            layer.weight.detach().numpy(), [(0, spare[0]), (0, spare[1]), (0, 0), (0, 0)]
        )
        bias = np.pad(layer.bias.detach().numpy(), (0, spare[0]))
        self.reach += weight.shape[-1] // 2
        pads = [weight.shape[-1] // 2] * 4
        return self.apply(
            "Conv", source, self.constant(weight), self.constant(bias), name=name, pads=pads
        )

    def integer_block(self, first: IntegerConv, second: IntegerConv, source: str) -> str:
        """Clipping the first layer's output to unsigned codes is its ReLU."""
        grids = [
            (first.input_step, 128),
            (second.input_step, 0),
            (BRANCH_RANGE * first.input_step, 128),
        ]
        names = [
            (self.constant(np.float32(step)), self.constant(np.uint8(zero))) for step, zero in grids
        ]
        values = self.apply("QuantizeLinear", source, *names[0])
        for at, layer in enumerate((first, second)):
            assert layer.bias is not None
            steps = layer.weight_steps.numpy()
            weight = (
                (layer.weight.detach().numpy() / steps[:, None, None, None]).round().astype(np.int8)
            )
            bias = (
                (layer.bias.detach().numpy() / (steps * layer.input_step)).round().astype(np.int32)
            )
            weights = map(self.constant, (weight, steps, np.zeros(len(steps), np.int8)))
            inputs = (values, *names[at], *weights, *names[at + 1], self.constant(bias))
            values = self.apply("QLinearConv", *inputs, pads=[1] * 4)
        self.reach += 2
        return self.apply("DequantizeLinear", values, *names[2])


def _graph(trunk: Trunk, hidden: int) -> onnx.ModelProto:
    build, spare = _Builder(), -trunk.stem.in_channels % CHANNEL_BLOCK
    values = build.convolve(trunk.stem, "features", (0, spare))
    layers: list[Any] = list(trunk.inner)
    for first, second in zip(layers[::2], layers[1::2], strict=True):
        if isinstance(first, IntegerConv):
            branch = build.integer_block(first, second, values)
        else:
            branch = build.convolve(second, build.apply("Relu", build.convolve(first, values)))
        values = build.apply("Add", branch, values)
    build.convolve(trunk.head, values, name="answer")
    channels = {"features": trunk.stem.in_channels + spare, "answer": trunk.head.out_channels}
    features, answer = (
        helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, count, "rows", "columns"])
        for name, count in channels.items()
    )
    graph = helper.make_graph(build.nodes, "dynsr", [features], [answer], build.weights)
    opsets = [helper.make_opsetid("", OPSET)]
    model = helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION)
    helper.set_model_props(model, {"hidden": str(hidden), "reach": str(build.reach)})
    onnx.checker.check_model(model)
    return model
