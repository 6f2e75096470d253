"""Edits to a TFLite model's graph that leave what it computes as it is."""

from __future__ import annotations

import copy
from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

KINDS = schema.BuiltinOperator


class Graph:
    def __init__(self, model: bytes) -> None:
        self.proto = schema.ModelT.InitFromPackedBuf(model, 0)
        self.main = self.proto.subgraphs[0]

    def packed(self) -> bytes:
        builder = flatbuffers.Builder(1 << 16)
        builder.Finish(self.proto.Pack(builder), b"TFL3")
        return bytes(builder.Output())

    def operators(self, kind: int) -> list[Any]:
        return [each for each in self.main.operators if self.proto.operatorCodes[each.opcodeIndex].builtinCode == kind]

    def code(self, kind: int) -> int:
        """The index of a kind of operator, which is added if the model has none."""
        codes = self.proto.operatorCodes
        if kind not in [code.builtinCode for code in codes]:
            codes.append(added := schema.OperatorCodeT())
            added.builtinCode = added.deprecatedBuiltinCode = kind
        return [code.builtinCode for code in codes].index(kind)

    def constant(self, values: list[int]) -> int:
        buffer, tensor = schema.BufferT(), schema.TensorT()
        buffer.data = np.array(values, "<i4").view(np.uint8)
        tensor.shape, tensor.type, tensor.buffer = [len(values)], schema.TensorType.INT32, len(self.proto.buffers)
        self.proto.buffers.append(buffer)
        self.main.tensors.append(tensor)
        return len(self.main.tensors) - 1

    def like(self, index: int, shape: list[int], name: str | None = None) -> int:
        """A new tensor with another's type and scale."""
        made = copy.deepcopy(self.main.tensors[index])
        made.name, made.shape, made.shapeSignature, made.buffer = name and name.encode(), shape, None, 0
        self.main.tensors.append(made)
        return len(self.main.tensors) - 1

    def reshape(self, source: int, target: int) -> Any:
        operator, shape = schema.OperatorT(), self.constant([int(size) for size in self.main.tensors[target].shape])
        operator.opcodeIndex, operator.inputs, operator.outputs = self.code(KINDS.RESHAPE), [source, shape], [target]
        return operator


def with_batch(model: bytes, batch: int) -> bytes:
    """Its slices and reshapes, which fix the first dimension, are for that many inputs at once."""
    graph = Graph(model)
    for operator in graph.operators(KINDS.SLICE) + graph.operators(KINDS.RESHAPE):
        sizes = graph.proto.buffers[graph.main.tensors[operator.inputs[-1]].buffer].data
        operator.inputs = [*operator.inputs[:-1], graph.constant([batch, *np.frombuffer(sizes, "<i4")[1:].tolist()])]
        operator.builtinOptionsType, operator.builtinOptions, output = 0, None, graph.main.tensors[operator.outputs[0]]
        output.shape, output.shapeSignature = [batch, *output.shape[1:]], None
    return graph.packed()


def dense_as_convolutions(model: bytes) -> bytes:
    """TensorFlow Lite Micro as Arduino has it (Chirale 2.0.0) applies only the first row's scale of a dense layer.

    A 1×1 convolution computes the same, and every version gives each of its rows its own scale.
    """
    graph = Graph(model)
    tensors, operators = graph.main.tensors, graph.main.operators
    for dense in graph.operators(KINDS.FULLY_CONNECTED):
        (source, weights, *bias), (target,) = map(int, dense.inputs), map(int, dense.outputs)
        rows, columns = map(int, tensors[weights].shape)
        tensors[weights].shape = [rows, 1, 1, columns]
        dense.inputs, dense.outputs = (
            [graph.like(source, [1, 1, 1, columns]), weights, *bias],
            [graph.like(target, [1, 1, 1, rows])],
        )
        options = schema.Conv2DOptionsT()
        options.strideW = options.strideH = 1
        options.fusedActivationFunction = dense.builtinOptions.fusedActivationFunction
        dense.opcodeIndex, dense.builtinOptions = graph.code(KINDS.CONV_2D), options
        dense.builtinOptionsType, at = schema.BuiltinOptions.Conv2DOptions, operators.index(dense)
        operators[at : at + 1] = [
            graph.reshape(source, dense.inputs[0]),
            dense,
            graph.reshape(dense.outputs[0], target),
        ]
    used = sorted({operator.opcodeIndex for operator in operators})  # a listed kind must be linked in, used or not
    graph.proto.operatorCodes = [graph.proto.operatorCodes[index] for index in used]
    for operator in operators:
        operator.opcodeIndex = used.index(operator.opcodeIndex)
    return graph.packed()
