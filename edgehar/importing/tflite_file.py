"""Edits a TFLite model to the form that a bundle holds: one window in, a score for each label out, float or int8."""

from __future__ import annotations

from typing import Any

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.importing.layout import Layout
from edgehar.runtime.engines.tflite_graph import KINDS, Graph, quantization, schema

_TYPES = schema.TensorType
_LAYOUT_KINDS = {KINDS.RESHAPE, KINDS.SQUEEZE, KINDS.QUANTIZE, KINDS.DEQUANTIZE, KINDS.CAST}
_LINEAR_KINDS = {KINDS.ADD, KINDS.BATCH_MATMUL, KINDS.CONV_2D, KINDS.FULLY_CONNECTED, KINDS.LOG_SOFTMAX}
_UNIT_WEIGHT = 127
"""The int8 code of a weight of 1."""


def _is_quantized(tensor: Any) -> bool:
    return bool(tensor.quantization and tensor.quantization.scale is not None and len(tensor.quantization.scale))


class TfliteFile:
    engine = "tflite"

    def __init__(self, model: bytes) -> None:
        self._graph = Graph(model)
        self._main = self._graph.main
        self._tensors = self._main.tensors
        self._main.operators = self._main.operators or []
        names = {int(index): self._tensors[index].name or b"" for index in self._main.outputs}
        for signature in (self._graph.proto.signatureDefs or [])[:1]:  # the names that the user gave
            names |= {each.tensorIndex: each.name for each in signature.outputs or ()}
        self.output_names = [names[index].decode(errors="replace") for index in self._main.outputs]
        self._graph.proto.signatureDefs = None

    def packed(self) -> bytes:
        return self._graph.packed()

    @property
    def precision(self) -> str:
        ends = [*self._main.inputs, *self._main.outputs]
        return "int8" if all(self._tensors[index].type == _TYPES.INT8 for index in ends) else "float"

    def _operator(self, kind: int, inputs: list[int], output: int) -> Any:
        operator = schema.OperatorT()
        operator.opcodeIndex = self._graph.code(kind)
        operator.inputs = inputs
        operator.outputs = [output]
        return operator

    def _float_like(self, index: int) -> int:
        made = self._graph.like(index, list(self._tensors[index].shape))
        self._tensors[made].type = _TYPES.FLOAT32
        self._tensors[made].quantization = None
        return made

    def _maker(self, index: int) -> Any:
        return next((each for each in self._main.operators if index in each.outputs), None)

    def _takers(self, index: int) -> list[Any]:
        return [each for each in self._main.operators if index in each.inputs]

    def _is_int8(self, index: int) -> bool:
        return bool(self._tensors[index].type == _TYPES.INT8 and _is_quantized(self._tensors[index]))

    def take_window(self, layout: Layout, dtype: str) -> None:
        """Where the model only converts its input to int8, the front end does that instead."""
        graph = self._graph
        operators = self._main.operators
        taken = int(self._main.inputs[0])
        self._set_shape(taken, layout.shape)
        takers = self._takers(taken)
        if [graph.kind(each) for each in takers] == [KINDS.QUANTIZE] and self._is_int8(takers[0].outputs[0]):
            operators.remove(takers[0])
            taken = int(takers[0].outputs[0])
            self._set_shape(taken, layout.shape)
        elif dtype != "float32" and not self._is_int8(taken):
            quantized = _is_quantized(self._tensors[taken])
            if dtype in ("int8", "uint8") and not quantized:
                raise EdgeharError(
                    "the model takes 8-bit integers, and does not say their scale. Give it a float input."
                )
            floats = self._float_like(taken)
            operators.insert(0, self._operator(KINDS.QUANTIZE if quantized else KINDS.CAST, [floats], taken))
            taken = floats
        if layout.shape != layout.front_shape:
            window = graph.like(taken, list(layout.front_shape))
            operators.insert(0, graph.reshape(window, taken))
            taken = window
        self._main.inputs = [taken]
        for loop in graph.operators(KINDS.WHILE):
            self._fix_state(loop)
            self._test_once(loop)

    def _set_shape(self, index: int, shape: tuple[int, ...]) -> None:
        self._tensors[index].shape = list(shape)
        self._tensors[index].shapeSignature = None

    def _fix_state(self, loop: Any) -> None:
        """Reshapes all that a step hands on to the shape that it began with, so that nothing can grow."""
        graph = self._graph
        body = graph.proto.subgraphs[loop.builtinOptions.bodySubgraphIndex]
        outputs = [int(index) for index in body.outputs]
        graph.main = body
        for place, first in enumerate(loop.inputs):
            sizes = self._tensors[first].shape
            shape = [] if sizes is None else [int(size) for size in sizes]
            is_counter = self._tensors[first].type == _TYPES.INT32 and np.prod(shape) == 1
            if outputs[place] != body.inputs[place] and not is_counter and not self._is_fixed(outputs[place]):
                fixed = graph.like(outputs[place], shape)
                body.operators.append(graph.reshape(outputs[place], fixed))
                outputs[place] = fixed
        graph.main = self._main
        body.outputs = outputs

    def _test_once(self, loop: Any) -> None:
        """Keras keeps two equal counters and tests both. Testing one repays the time that the reshapes take."""
        graph = self._graph
        condition = graph.proto.subgraphs[loop.builtinOptions.condSubgraphIndex]
        body = graph.proto.subgraphs[loop.builtinOptions.bodySubgraphIndex]
        if [graph.kind(each) for each in condition.operators] != [KINDS.LESS, KINDS.LESS, KINDS.LOGICAL_AND]:
            return
        *tests, both = condition.operators
        adding = {each.outputs[0]: each for each in body.operators if graph.kind(each) == KINDS.ADD}
        counters = set()
        for test in tests:
            if test.inputs[0] not in condition.inputs or test.outputs[0] not in both.inputs:
                return
            place = list(condition.inputs).index(test.inputs[0])
            step = adding.get(body.outputs[place])
            if step is None or step.inputs[0] != body.inputs[place]:
                return
            counters.add((loop.inputs[place], step.inputs[1], test.inputs[1]))  # its start, step and limit
        if len(counters) == 1:
            condition.operators = tests[:1]
            condition.outputs = tests[0].outputs

    def _is_fixed(self, index: int) -> bool:
        """Whether the loop's body already reshapes it to a constant shape."""
        graph = self._graph
        for reshape in graph.operators(KINDS.RESHAPE):
            if reshape.outputs[0] == index and len(reshape.inputs) == 2:
                sizes = graph.proto.buffers[graph.main.tensors[reshape.inputs[1]].buffer].data
                return sizes is not None and bool(np.all(np.frombuffer(sizes, "<i4") > 0))
        return False

    def ends_linearly(self, place: int) -> bool:
        """Whether that output is unbounded, as logits are."""
        index = self._main.outputs[place]
        for operator in reversed(self._main.operators):
            if index not in operator.outputs:
                continue
            if self._graph.kind(operator) not in _LAYOUT_KINDS:
                return self._graph.kind(operator) in _LINEAR_KINDS
            index = operator.inputs[0]
        return False

    def give_scores(self, place: int, count: int, probabilities: bool) -> None:
        """That output has `count` values. A single one, for the second of two classes, becomes a score for each."""
        graph = self._graph
        scores = self._float_or_int8(int(self._main.outputs[place]))
        if self._tensors[scores].shape is None or list(self._tensors[scores].shape) != [1, count]:
            row = graph.like(scores, [1, count])
            self._main.operators.append(graph.reshape(scores, row))
            scores = row
        if count == 1:
            scores = self._both_classes(scores, probabilities)
        self._main.outputs = [scores]
        self._tensors[scores].name = b"edgehar_scores"
        self._tensors[self._main.inputs[0]].name = b"edgehar_window"
        for index, tensor in enumerate(self._tensors):  # the quantizer tells tensors apart by name
            tensor.name = tensor.name or f"edgehar_{index}".encode()
        self._sign()
        graph.drop_unused_codes()

    def _float_or_int8(self, given: int) -> int:
        maker = self._maker(given)
        converts = maker and self._graph.kind(maker) in (KINDS.QUANTIZE, KINDS.DEQUANTIZE)
        if converts and self._is_int8(maker.inputs[0]) and not self._takers(given):
            self._main.operators.remove(maker)
            return int(maker.inputs[0])
        if self._is_int8(given) or self._tensors[given].type == _TYPES.FLOAT32:
            return given
        floats = self._float_like(given)
        kind = KINDS.DEQUANTIZE if _is_quantized(self._tensors[given]) else KINDS.CAST
        self._main.operators.append(self._operator(kind, [given], floats))
        return floats

    def _both_classes(self, single: int, probabilities: bool) -> int:
        """A dense layer that gives (1 - p, p), or (0, logit)."""
        graph = self._graph
        weights = np.array([[-1], [1]] if probabilities else [[0], [1]], np.float32)
        bias = np.array([1, 0] if probabilities else [0, 0], np.float32)
        both = graph.like(single, [1, 2])
        if self._is_int8(single):
            bias_scale = self._tensors[single].quantization.scale[0] / _UNIT_WEIGHT
            codes = [(weights * _UNIT_WEIGHT).astype(np.int8), np.round(bias / bias_scale).astype(np.int32)]
            parameters = [graph.weights(each) for each in codes]
            for index, scale in zip(parameters, (1 / _UNIT_WEIGHT, bias_scale), strict=True):
                self._tensors[index].quantization = quantization(scale)
        else:
            parameters = [graph.weights(weights), graph.weights(bias)]
        dense = self._operator(KINDS.FULLY_CONNECTED, [single, *parameters], both)
        dense.builtinOptionsType = schema.BuiltinOptions.FullyConnectedOptions
        dense.builtinOptions = schema.FullyConnectedOptionsT()
        self._main.operators.append(dense)
        return both

    def _sign(self) -> None:
        """The quantizer finds a model's ends by its signature."""

        def named(name: bytes, index: int) -> Any:
            entry = schema.TensorMapT()
            entry.name = name
            entry.tensorIndex = index
            return entry

        signature = schema.SignatureDefT()
        signature.signatureKey = b"serving_default"
        signature.inputs = [named(b"args_0", self._main.inputs[0])]
        signature.outputs = [named(b"scores", self._main.outputs[0])]
        self._graph.proto.signatureDefs = [signature]
