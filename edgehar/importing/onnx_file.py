"""Edits an ONNX model to the form that a bundle holds: one float window in, a score for each label out."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from edgehar.bundle import protobuf
from edgehar.bundle.loop_limits import MOST_STEPS, UNCOUNTED, Unsafe
from edgehar.bundle.onnx_fields import DATA_TYPES, Attribute, Graph, Model, Node, Tensor, ValueInfo
from edgehar.bundle.onnx_screening import value_names
from edgehar.bundle.protobuf import Bytes, field
from edgehar.errors import EdgeharError
from edgehar.importing.layout import Layout
from edgehar.runtime.engines.plain import open_plain

_IR_VERSION = 1
_FIRST_IR_WITH_CONSTANTS = 4
"""Before it, every initializer had to be an input too."""
_INTEGER_ATTRIBUTE = 2
_LAYOUT_OPERATORS = {"Cast", "Flatten", "Identity", "Reshape", "Squeeze", "Transpose", "Unsqueeze"}
_ROUNDING_OPERATORS = {"QuantizeLinear", "DequantizeLinear"}
_LINEAR_OPERATORS = {"Add", "Conv", "Gemm", "MatMul", "QGemm", "LogSoftmax"}


def _node(operator: str, inputs: Sequence[str], output: str) -> bytes:
    return field(Node.INPUT, *inputs) + field(Node.OUTPUT, output) + field(Node.OPERATOR, operator)


def _cast(source: str, target: str, dtype: str) -> bytes:
    to = field(Attribute.NAME, "to") + field(Attribute.INTEGER, DATA_TYPES[dtype])
    return _node("Cast", [source], target) + field(Node.ATTRIBUTE, to + field(Attribute.TYPE, _INTEGER_ATTRIBUTE))


def _tensor(name: str, values: np.ndarray) -> bytes:
    header = field(Tensor.DIMENSIONS, *values.shape) + field(Tensor.DATA_TYPE, DATA_TYPES[values.dtype.name])
    return header + field(Tensor.NAME, name) + field(Tensor.RAW_DATA, values.tobytes())


def _value(name: str, shape: Sequence[int] | None = None) -> bytes:
    """With a shape it is float32. Without one, the engine works out its type."""
    if shape is None:
        return field(ValueInfo.NAME, name)
    dimensions = field(1, *(field(1, size) for size in shape))  # TensorShapeProto.dim, each with its dim_value
    tensor_type = field(1, DATA_TYPES["float32"]) + field(2, dimensions)  # TypeProto.Tensor: elem_type and shape
    return field(ValueInfo.NAME, name) + field(ValueInfo.TYPE, field(1, tensor_type))


def _operator(node: Bytes) -> str:
    return protobuf.text(node, Node.OPERATOR)


def _inputs(node: Bytes) -> list[str]:
    return protobuf.texts(node, Node.INPUT)


def _with_its_data(tensor: Bytes, folder: Path | None) -> bytes:
    """PyTorch saves the weights in a second file, beside the first."""
    entries = {protobuf.text(each, 1): protobuf.text(each, 2) for each in protobuf.each(tensor, Tensor.EXTERNAL_DATA)}
    if not entries or folder is None:
        return bytes(tensor)
    location = Path(entries.get("location", ""))
    if location.is_absolute() or ".." in location.parts:
        raise EdgeharError(
            f"the model's weights are said to be outside its folder, in {location}. Save it as one file."
        )
    length = int(entries.get("length", -1))
    try:
        with open(folder / location, "rb") as file:
            file.seek(int(entries.get("offset", 0)))
            content = file.read(length)
    except OSError as error:
        raise EdgeharError(
            f"cannot read the model's weights in {folder / location}: {error.strerror}. Keep it beside the model."
        ) from error
    if len(content) < length:
        raise EdgeharError(f"the model's weights in {folder / location} are cut off. Copy that file again.")
    return protobuf.without(tensor, Tensor.EXTERNAL_DATA, Tensor.DATA_LOCATION) + field(Tensor.RAW_DATA, content)


def _classes_named(nodes: list[bytes]) -> Sequence[str | int]:
    """In the order of its scores. Only scikit-learn's operators have them."""
    for node in (each for each in reversed(nodes) if _operator(each).endswith(("Classifier", "ZipMap"))):
        for attribute in protobuf.each(node, Node.ATTRIBUTE):
            if protobuf.text(attribute, Attribute.NAME).startswith("classlabels_"):
                return protobuf.texts(attribute, Attribute.STRINGS) or protobuf.integers(attribute, Attribute.INTEGERS)
    return ()


class OnnxFile:
    engine = "onnx"

    def __init__(self, model: bytes, folder: Path | None = None) -> None:
        """`folder` is where its weights may lie."""
        self._original = model
        self._names = 0
        graph = protobuf.part(model, Model.GRAPH)
        self._rest_of_model = protobuf.without(model, Model.GRAPH)
        if protobuf.integer(model, _IR_VERSION) < _FIRST_IR_WITH_CONSTANTS:
            self._rest_of_model += field(_IR_VERSION, _FIRST_IR_WITH_CONSTANTS)
        edited = (Graph.NODE, Graph.INITIALIZER, Graph.INPUT, Graph.OUTPUT, Graph.VALUE_INFO)
        self._rest_of_graph = protobuf.without(graph, *edited)
        # Exporters note the paths of source files on each node.
        self._nodes = [
            protobuf.without(each, Node.DOC_STRING, Node.METADATA) for each in protobuf.each(graph, Graph.NODE)
        ]
        self._initializers = [_with_its_data(each, folder) for each in protobuf.each(graph, Graph.INITIALIZER)]
        weights = {protobuf.text(each, Tensor.NAME) for each in self._initializers}
        inputs = protobuf.each(graph, Graph.INPUT)
        self._inputs = [bytes(each) for each in inputs if protobuf.text(each, ValueInfo.NAME) not in weights]
        self.output_names = value_names(graph, Graph.OUTPUT)
        self.classes = _classes_named(self._nodes)
        self._outputs = [_value(self._as_numbers(name)) for name in self.output_names]

    def packed(self) -> bytes:
        return self._packed(self._nodes, self._outputs)

    def _packed(self, nodes: list[bytes], outputs: list[bytes]) -> bytes:
        graph = field(Graph.NODE, *nodes) + field(Graph.INITIALIZER, *self._initializers) + self._rest_of_graph
        graph += field(Graph.INPUT, *self._inputs) + field(Graph.OUTPUT, *outputs)
        return self._rest_of_model + field(Model.GRAPH, graph)

    def _new_name(self, purpose: str) -> str:
        while True:
            self._names += 1
            name = f"edgehar_{purpose}_{self._names}"
            if name.encode() not in self._original:
                return name

    def _constant(self, values: np.ndarray) -> str:
        name = self._new_name("constant")
        self._initializers.append(_tensor(name, values))
        return name

    def _append(self, operator: str, *inputs: str) -> str:
        output = self._new_name(operator.lower())
        self._nodes.append(_node(operator, inputs, output))
        return output

    def _maker(self, name: str) -> bytes:
        return next((node for node in self._nodes if name in protobuf.texts(node, Node.OUTPUT)), b"")

    def _as_numbers(self, output: str) -> str:
        """scikit-learn's probabilities come as a dictionary, and a quantized model's as codes."""
        maker = self._maker(output)
        if _operator(maker) == "ZipMap":
            self._nodes.remove(maker)
            return _inputs(maker)[0]
        if _operator(maker) == "QuantizeLinear":
            return self._append("DequantizeLinear", output, *_inputs(maker)[1:])
        return output

    @property
    def precision(self) -> str:
        return "int8" if any("Quantize" in _operator(node) for node in self._nodes) else "float"

    def take_window(self, layout: Layout, dtype: str) -> None:
        own = protobuf.text(self._inputs[0], ValueInfo.NAME)
        window = self._new_name("window")
        shaped = window
        nodes = []
        if layout.shape != layout.front_shape:
            shaped = self._new_name("shaped")
            nodes.append(_node("Reshape", [window, self._constant(np.array(layout.shape, np.int64))], shaped))
        if dtype in ("int8", "uint8"):
            nodes.append(_node("QuantizeLinear", [shaped, *self._scale_of(own)], own))
        else:
            nodes.append(_cast(shaped, own, dtype))
        self._nodes[:0] = nodes
        self._inputs = [_value(window, layout.front_shape)]
        self._bound_loops(layout)

    def _scale_of(self, name: str) -> list[str]:
        """The names of a quantized input's scale and zero point."""
        for node in self._nodes:
            if _inputs(node)[:1] != [name]:
                continue
            if _operator(node) == "DequantizeLinear" or _operator(node).startswith("QLinear"):
                return _inputs(node)[1:3]
            if _operator(node) in _LAYOUT_OPERATORS - {"Cast"}:
                name = protobuf.text(node, Node.OUTPUT)
        raise EdgeharError(
            "the model takes 8-bit integers, and does not say their scale. Export it with a float input."
        )

    def _bound_loops(self, layout: Layout) -> None:
        """Writes down each loop's count of steps and the shapes of its state, as they are for this window."""
        windows = np.random.default_rng(0).normal(size=(3, *layout.front_shape)).astype(np.float32)
        nodes: list[bytes] = []
        for node in self._nodes:
            if _operator(node) == "Loop":
                nodes.append(self._bounded_loop(node, nodes, windows))
            elif _operator(node) == "Scan":
                nodes += self._bounded_scan(node, nodes, windows)
            else:
                nodes.append(node)
        self._nodes = nodes

    def _values_of(self, names: list[str], nodes: list[bytes], windows: np.ndarray) -> list[list[Any]]:
        """For each window, as those nodes compute them."""
        copies = [self._new_name("copy") for _ in names]
        copying = [_node("Identity", [name], copy) for name, copy in zip(names, copies, strict=True)]
        model = open_plain("onnx", self._packed(nodes + copying, [*map(_value, copies)]))
        return [model.run(window) for window in windows]

    def _bounded_loop(self, loop: bytes, earlier: list[bytes], windows: np.ndarray) -> bytes:
        count, condition, *state = _inputs(loop)
        if not count:
            raise Unsafe(UNCOUNTED)
        trials = self._values_of([count, *state], earlier, windows)
        steps = {int(np.ravel(trial[0])[0]) for trial in trials}
        if len(steps) > 1 or max(steps) > MOST_STEPS:
            raise Unsafe(UNCOUNTED)
        (attribute,) = protobuf.each(loop, Node.ATTRIBUTE)
        body = self._with_fixed_state(protobuf.part(attribute, Attribute.GRAPH), trials[0][1:])
        with_body = protobuf.without(attribute, Attribute.GRAPH) + field(Attribute.GRAPH, body)
        inputs = field(Node.INPUT, self._constant(np.array(max(steps), np.int64)), condition, *state)
        return inputs + protobuf.without(loop, Node.INPUT, Node.ATTRIBUTE) + field(Node.ATTRIBUTE, with_body)

    def _bounded_scan(self, scan: bytes, earlier: list[bytes], windows: np.ndarray) -> list[bytes]:
        """What it steps through is first reshaped to a constant shape."""
        *others, scanned = _inputs(scan)
        shapes = {trial[0].shape for trial in self._values_of([scanned], earlier, windows)}
        shape = shapes.pop()
        if shapes or max(shape) > MOST_STEPS:
            raise Unsafe(UNCOUNTED)
        fixed = self._new_name("fixed")
        reshape = _node("Reshape", [scanned, self._constant(np.array(shape, np.int64))], fixed)
        return [reshape, field(Node.INPUT, *others, fixed) + protobuf.without(scan, Node.INPUT)]

    def _with_fixed_state(self, body: bytes, state: list[np.ndarray]) -> bytes:
        taken = value_names(body, Graph.INPUT)[2:]
        outputs = [bytes(each) for each in protobuf.each(body, Graph.OUTPUT)]
        added = b""
        for place, (before, first) in enumerate(zip(taken, state, strict=True), 1):
            after = protobuf.text(outputs[place], ValueInfo.NAME)
            if after == before or not isinstance(first, np.ndarray):  # screening refuses a list that changes
                continue
            shape = self._new_name("shape")
            fixed = self._new_name("fixed")
            added += field(Graph.INITIALIZER, _tensor(shape, np.array(first.shape, np.int64)))
            added += field(Graph.NODE, _node("Reshape", [after, shape], fixed))
            outputs[place] = protobuf.without(outputs[place], ValueInfo.NAME) + field(ValueInfo.NAME, fixed)
        return protobuf.without(body, Graph.OUTPUT) + added + field(Graph.OUTPUT, *outputs)

    def ends_linearly(self, place: int) -> bool:
        """Whether that output is unbounded, as logits are."""
        maker = self._maker(protobuf.text(self._outputs[place], ValueInfo.NAME))
        while _operator(maker) in _LAYOUT_OPERATORS | _ROUNDING_OPERATORS:
            maker = self._maker(_inputs(maker)[0])
        return _operator(maker) in _LINEAR_OPERATORS

    def negate(self, place: int) -> None:
        self._outputs[place] = _value(self._append("Neg", protobuf.text(self._outputs[place], ValueInfo.NAME)))

    def give_scores(self, place: int, count: int, probabilities: bool) -> None:
        """That output has `count` values. A single one, for the second of two classes, becomes a score for each."""
        floats = self._new_name("floats")
        self._nodes.append(_cast(protobuf.text(self._outputs[place], ValueInfo.NAME), floats, "float32"))
        scores = self._append("Reshape", floats, self._constant(np.array([1, count], np.int64)))
        if count == 1:
            weights, bias = ([-1, 1], [1, 0]) if probabilities else ([0, 1], [0, 0])
            scores = self._append("Mul", scores, self._constant(np.array(weights, np.float32)))
            scores = self._append("Add", scores, self._constant(np.array(bias, np.float32)))
        self._outputs = [_value(scores, [1, max(count, 2)])]
