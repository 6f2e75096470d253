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
        for code in self.proto.operatorCodes or ():  # older converters fill only the deprecated field
            code.builtinCode = max(code.builtinCode, code.deprecatedBuiltinCode)
        for buffer in self.proto.buffers:  # weights may follow the FlatBuffer, where packing would lose them
            if buffer.offset > 1:
                buffer.data = np.frombuffer(model, np.uint8, buffer.size, buffer.offset)
                buffer.offset = 0
                buffer.size = 0

    def packed(self) -> bytes:
        builder = flatbuffers.Builder(1 << 16)
        builder.Finish(self.proto.Pack(builder), b"TFL3")
        return bytes(builder.Output())

    def operators(self, kind: int) -> list[Any]:
        return [each for each in self.main.operators if self.kind(each) == kind]

    def kind(self, operator: Any) -> int:
        return int(self.proto.operatorCodes[operator.opcodeIndex].builtinCode)

    def code(self, kind: int) -> int:
        """The index of a kind of operator, which is added if the model has none."""
        codes = self.proto.operatorCodes
        if kind not in [code.builtinCode for code in codes]:
            codes.append(added := schema.OperatorCodeT())
            added.builtinCode = kind
            added.deprecatedBuiltinCode = min(kind, KINDS.PLACEHOLDER_FOR_GREATER_OP_CODES)
        return [code.builtinCode for code in codes].index(kind)

    def constant(self, values: list[int]) -> int:
        return self.weights(np.array(values, "<i4"))

    def weights(self, values: np.ndarray) -> int:
        buffer = schema.BufferT()
        buffer.data = values.reshape(-1).view(np.uint8)
        tensor = schema.TensorT()
        tensor.shape = list(values.shape)
        tensor.type = getattr(schema.TensorType, values.dtype.name.upper())
        tensor.buffer = len(self.proto.buffers)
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

    def drop_unused_codes(self) -> None:
        """On a microcontroller, a listed kind of operator must be linked in, used or not."""
        operators = [operator for subgraph in self.proto.subgraphs for operator in subgraph.operators or ()]
        used = sorted({operator.opcodeIndex for operator in operators})
        self.proto.operatorCodes = [self.proto.operatorCodes[index] for index in used]
        for operator in operators:
            operator.opcodeIndex = used.index(operator.opcodeIndex)


def with_batch(model: bytes, batch: int) -> bytes:
    """Its slices and reshapes, which fix the first dimension, are for that many inputs at once."""
    graph = Graph(model)
    for operator in graph.operators(KINDS.SLICE) + graph.operators(KINDS.RESHAPE):
        sizes = graph.proto.buffers[graph.main.tensors[operator.inputs[-1]].buffer].data
        operator.inputs = [*operator.inputs[:-1], graph.constant([batch, *np.frombuffer(sizes, "<i4")[1:].tolist()])]
        operator.builtinOptionsType, operator.builtinOptions, output = 0, None, graph.main.tensors[operator.outputs[0]]
        output.shape, output.shapeSignature = [batch, *output.shape[1:]], None
    return graph.packed()


def quantization(scales: Any, zero_point: int = 0) -> Any:
    parameters = schema.QuantizationParametersT()
    parameters.scale = np.array(scales, np.float32).reshape(-1)
    parameters.zeroPoint = np.full(len(parameters.scale), zero_point, np.int64)
    return parameters


def _zero_bias(graph: Graph, source: int, weights: int) -> int:
    tensors = graph.main.tensors
    rows = int(tensors[weights].shape[0])
    if tensors[source].type == schema.TensorType.FLOAT32:
        return graph.weights(np.zeros(rows, np.float32))
    bias = graph.weights(np.zeros(rows, np.int32))
    tensors[bias].quantization = quantization(
        tensors[source].quantization.scale[0] * tensors[weights].quantization.scale
    )
    return bias


def dense_as_convolutions(model: bytes) -> bytes:
    """TensorFlow Lite Micro as Arduino has it (Chirale 2.0.0) applies only the first row's scale of a dense layer.

    A 1×1 convolution computes the same, and every version gives each of its rows its own scale.
    """
    graph = Graph(model)
    tensors, operators = graph.main.tensors, graph.main.operators
    for dense in graph.operators(KINDS.FULLY_CONNECTED):
        (source, weights, *bias), (target,) = map(int, dense.inputs), map(int, dense.outputs)
        if graph.proto.buffers[tensors[weights].buffer].data is None:  # a product of two results has one scale
            continue
        # The steps of an unrolled recurrent layer share their weights, which an earlier one may have reshaped.
        rows = int(tensors[weights].shape[0])
        columns = int(tensors[weights].shape[-1])
        if min(bias, default=-1) < 0:  # a convolution must have one
            bias = [_zero_bias(graph, source, weights)]
        tensors[weights].shape = [rows, 1, 1, columns]
        positions = int(np.prod(tensors[source].shape)) // columns
        dense.inputs = [graph.like(source, [1, 1, positions, columns]), weights, *bias]
        dense.outputs = [graph.like(target, [1, 1, positions, rows])]
        options = schema.Conv2DOptionsT()
        options.strideW = options.strideH = 1
        if dense.builtinOptions:
            options.fusedActivationFunction = dense.builtinOptions.fusedActivationFunction
        dense.opcodeIndex, dense.builtinOptions = graph.code(KINDS.CONV_2D), options
        dense.builtinOptionsType, at = schema.BuiltinOptions.Conv2DOptions, operators.index(dense)
        operators[at : at + 1] = [
            graph.reshape(source, dense.inputs[0]),
            dense,
            graph.reshape(dense.outputs[0], target),
        ]
    graph.drop_unused_codes()
    return graph.packed()
