"""Cuts a causal network's int8 graph into one that computes only what a hop adds.

Each layer gets the end of its earlier input back as a `past`, and gives out that past joined to what is new, as
`held`. Weights and scales stay as they are, so both graphs compute the same numbers.
"""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import onnx
from onnx import helper

from edgehar.bundle.contents import Stepping

_TO_FIRST, _TO_LAST = [0, 3, 1, 2], [0, 2, 3, 1]


def _overlap(kernel: int, stride: int, dilation: int) -> int:
    return (kernel - 1) * dilation + 1 - stride


def _geometry(node: onnx.NodeProto) -> tuple[int, int, int]:
    values = {attribute.name: attribute.ints for attribute in node.attribute}
    return values["kernel_shape"][1], values["strides"][1], values["dilations"][1]


def stepping_of(model: bytes, length: int) -> Stepping:
    """From the ONNX model, whose input has `length` rows."""
    layers = [_geometry(node) for node in onnx.load_from_string(model).graph.node if node.op_type == "QLinearConv"]
    for layer in layers:
        length = (length - _overlap(*layer)) // layer[1]
    return Stepping(int(np.prod([stride for _, stride, _ in layers])), _overlap(*layers[0]), length)


def _sliced_first(nodes: list[onnx.NodeProto], graph: onnx.GraphProto, held: str) -> list[onnx.NodeProto]:
    """The latest frames are cut out before they are dequantized, and while channels are last.

    ONNX Runtime drops the transposes around its own channels-last kernels as it loads, but not one before a slice.
    """
    maker = {node.output[0]: node for node in nodes}
    for cut in [node for node in nodes if node.op_type == "Slice"]:
        source = maker[cut.input[0]]
        again = next(node for node in nodes if cut.output[0] in node.input)
        if (source.op_type, again.op_type) != ("DequantizeLinear", "QuantizeLinear"):
            continue
        graph.initializer.append(helper.make_tensor("time_axis", onnx.TensorProto.INT64, [1], [2]))
        at = nodes.index(again)
        nodes[at : at + 1] = [
            helper.make_node("Slice", [held, *cut.input[1:3], "time_axis"], ["latest"]),
            helper.make_node("DequantizeLinear", ["latest", *source.input[1:]], ["latest_values"]),
            helper.make_node("QuantizeLinear", ["latest_values", *again.input[1:]], ["latest_frames"]),
            helper.make_node("Transpose", ["latest_frames"], list(again.output), perm=_TO_FIRST),
        ]
        return [node for node in nodes if node is not cut and node is not source]
    return nodes


def step_onnx(model: bytes, stepping: Stepping, hop: int) -> bytes:
    """It takes any hop."""
    proto = onnx.load_from_string(model)
    graph, nodes = proto.graph, list[onnx.NodeProto]()
    graph.input[0].type.tensor_type.shape.dim[1].dim_param = "rows"
    widths = {tensor.name: tensor.dims[0] for tensor in graph.initializer if tensor.dims}
    convolutions = [node for node in graph.node if node.op_type == "QLinearConv"]
    for node in graph.node:
        nodes.append(copy.deepcopy(node))
        if node.op_type == "QLinearConv":
            number, joined, width = convolutions.index(node), node.output[0], widths[node.input[3]]
            kept = _overlap(*_geometry(convolutions[number + 1])) if node is not convolutions[-1] else "older"
            past, held, nodes[-1].output[0] = f"past_{number}", f"held_{number}", f"new_{number}"
            nodes += [
                helper.make_node("Transpose", [f"new_{number}"], [f"frames_{number}"], perm=_TO_LAST),
                helper.make_node("Concat", [past, f"frames_{number}"], [held], axis=2),
                helper.make_node("Transpose", [held], [joined], perm=_TO_FIRST),
            ]
            graph.input.append(helper.make_tensor_value_info(past, onnx.TensorProto.UINT8, [1, 1, kept, width]))
            frames = stepping.frames if kept == "older" else f"joined_{number}"
            graph.output.append(helper.make_tensor_value_info(held, onnx.TensorProto.UINT8, [1, 1, frames, width]))
    del graph.node[:]
    graph.node.extend(_sliced_first(nodes, graph, held))
    return bytes(proto.SerializeToString())


def step_tflite(model: bytes, stepping: Stepping, hop: int) -> bytes:
    """Its shapes are for `hop`. LiteRT can resize it for another."""
    from edgehar.runtime.engines.tflite_graph import KINDS, Graph, schema

    edited = Graph(model)
    graph = edited.main

    def tensor(like: int, name: str, frames: int) -> int:
        return edited.like(like, [1, 1, frames, graph.tensors[like].shape[3]], name)

    def geometry(operator: Any) -> tuple[int, int, int]:
        options = operator.builtinOptions
        return graph.tensors[operator.inputs[1]].shape[2], options.strideW, options.dilationWFactor

    convolutions = edited.operators(KINDS.CONV_2D)
    rest = graph.operators[graph.operators.index(convolutions[-1]) + 1 :]
    first = int(convolutions[0].inputs[0])
    graph.tensors[first].shape, graph.tensors[first].name = (
        [1, 1, hop + stepping.overlap, graph.tensors[first].shape[3]],
        b"rows",
    )
    graph.tensors[graph.inputs[0]].shape = [1]  # no longer used
    graph.inputs, graph.outputs, graph.operators, new = [first], list(graph.outputs), [], hop
    for number, convolution in enumerate(convolutions):
        new, held = new // geometry(convolution)[1], int(convolution.outputs[0])
        last = convolution is convolutions[-1]
        kept = stepping.frames - new if last else _overlap(*geometry(convolutions[number + 1]))
        join = schema.OperatorT()
        join.inputs, join.outputs = [tensor(held, f"past_{number}", kept), tensor(held, f"new_{number}", new)], [held]
        join.opcodeIndex = edited.code(KINDS.CONCATENATION)
        join.builtinOptionsType, join.builtinOptions = (
            schema.BuiltinOptions.ConcatenationOptions,
            schema.ConcatenationOptionsT(),
        )
        join.builtinOptions.axis, convolution.outputs = 2, join.inputs[1:]
        graph.tensors[held].shape = [1, 1, kept + new, graph.tensors[held].shape[3]]
        graph.tensors[held].name = f"z_held_{number}".encode()  # outputs are taken in order of name
        graph.operators += [convolution, join]
        graph.inputs.append(join.inputs[0])
        graph.outputs.append(held)
    graph.operators += rest
    graph.outputs[:2] = sorted(graph.outputs[:2], key=lambda index: graph.tensors[index].name)
    for number, each in enumerate(graph.tensors):
        each.shapeSignature = None
        each.name = each.name if number in (*graph.inputs, *graph.outputs) else None  # they would take flash
    edited.proto.signatureDefs = None
    return edited.packed()


CUTTERS = {"onnx": step_onnx, "tflite": step_tflite}
