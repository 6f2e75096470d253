"""What an ONNX model in a bundle may hold."""

from __future__ import annotations

import math
import struct

from edgehar.bundle import protobuf
from edgehar.bundle.loop_limits import GROWING, NESTED, UNCOUNTED, Loop, Unsafe, check_loops
from edgehar.bundle.onnx_fields import DATA_TYPES, Attribute, Graph, Model, Node, Tensor, ValueInfo
from edgehar.bundle.protobuf import Bytes

_STANDARD_DOMAINS = {b"", b"ai.onnx", b"ai.onnx.ml"}
# What ONNX Runtime's own quantizers write.
_QUANTIZED_OPERATORS = {
    b"QGemm", b"QLinearAdd", b"QLinearAveragePool", b"QLinearConcat", b"QLinearGlobalAveragePool",
    b"QLinearLeakyRelu", b"QLinearMul", b"QLinearSigmoid", b"QLinearSoftmax", b"DynamicQuantizeLSTM",
}  # fmt: skip
_SPARSE = "has sparse tensors"
_LOOPS = (b"Loop", b"Scan")
_MOST_ROW_OPERATORS = 16
"""In each step of a scan over stored rows. A distance takes about five."""


def screen_onnx(model: bytes) -> bool:
    """Raises `Unsafe`, or gives whether it is recurrent."""
    if protobuf.each(model, Model.FUNCTIONS):
        raise Unsafe("defines functions of its own")
    graph = protobuf.part(model, Model.GRAPH)
    if not graph:
        raise ValueError("it has no graph")
    loops = _screen_graph(graph, outermost=True)
    if not loops:
        return False
    constants = _integer_constants(graph)
    if len(loops) == 1 and _scans_stored_rows(loops[0], graph):
        return False
    check_loops([_measure(node, graph, constants) for node in loops])
    return True


def _scans_stored_rows(node: Bytes, graph: Bytes) -> bool:
    """As a nearest-neighbours classifier does, which format 1 could hold. The file's size bounds its steps."""
    if protobuf.text(node, Node.OPERATOR) != "Scan":
        return False
    inputs = protobuf.texts(node, Node.INPUT)
    body = _body_of(node)
    if len(inputs) != len(value_names(body, Graph.INPUT)) or inputs[-1] in value_names(graph, Graph.INPUT):
        return False
    stored = {protobuf.text(tensor, Tensor.NAME): tensor for tensor in protobuf.each(graph, Graph.INITIALIZER)}
    if inputs[-1] not in stored:
        return False
    values = math.prod(protobuf.integers(stored[inputs[-1]], Tensor.DIMENSIONS))
    return 0 < values <= len(stored[inputs[-1]]) and _count_operators(body) <= _MOST_ROW_OPERATORS


def _body_of(scan: Bytes) -> Bytes:
    bodies = (protobuf.part(each, Attribute.GRAPH) for each in protobuf.each(scan, Node.ATTRIBUTE))
    (body,) = filter(None, bodies)
    return body


def _screen_tensor(tensor: Bytes) -> None:
    if protobuf.each(tensor, Tensor.EXTERNAL_DATA) or any(protobuf.integers(tensor, Tensor.DATA_LOCATION)):
        raise Unsafe("refers to external data")


def _screen_graph(graph: Bytes, outermost: bool) -> list[Bytes]:
    """Gives its loops."""
    loops: list[Bytes] = []
    for number, value in protobuf.fields(graph):
        if number == Graph.NODE and _screen_node(value, outermost) in _LOOPS:
            loops.append(value)
        elif number == Graph.INITIALIZER:
            _screen_tensor(value)
        elif number == Graph.SPARSE_INITIALIZER:
            raise Unsafe(_SPARSE)
    return loops


def _screen_node(node: Bytes, outermost: bool) -> bytes:
    """Gives its operator."""
    parts = list(protobuf.fields(node))
    named = dict(parts)
    operator = bytes(named.get(Node.OPERATOR, b""))
    domain = bytes(named.get(Node.DOMAIN, b""))
    if domain not in _STANDARD_DOMAINS and not (domain == b"com.microsoft" and operator in _QUANTIZED_OPERATORS):
        raise Unsafe(f"uses the custom operator {operator.decode(errors='replace')!r}")
    if operator in _LOOPS and not outermost:
        raise Unsafe(NESTED)
    if operator.startswith(b"TreeEnsemble"):
        from edgehar.bundle.onnx_trees import screen_trees

        screen_trees(node)
    for attribute in (value for number, value in parts if number == Node.ATTRIBUTE):
        for number, value in protobuf.fields(attribute):
            if number in (Attribute.TENSOR, Attribute.TENSORS):
                _screen_tensor(value)
            elif number in (Attribute.GRAPH, Attribute.GRAPHS):
                if operator not in (b"If", *_LOOPS):  # SequenceMap
                    raise Unsafe(UNCOUNTED)
                _screen_graph(value, outermost=False)
            elif number in (Attribute.SPARSE_TENSOR, Attribute.SPARSE_TENSORS):
                raise Unsafe(_SPARSE)
    return operator


def value_names(graph: Bytes, number: int) -> list[str]:
    """Of its inputs or its outputs."""
    return [protobuf.text(value, ValueInfo.NAME) for value in protobuf.each(graph, number)]


def _integer_constants(graph: Bytes) -> dict[str, tuple[int, ...]]:
    """Its int64 initializers. No name may be given twice, since the engine might take the other."""
    tensors = protobuf.each(graph, Graph.INITIALIZER)
    names = [protobuf.text(tensor, Tensor.NAME) for tensor in tensors]
    inputs = value_names(graph, Graph.INPUT)
    made = [name for node in protobuf.each(graph, Graph.NODE) for name in protobuf.texts(node, Node.OUTPUT) if name]
    if any(len(set(listed)) < len(listed) for listed in (names + made, inputs + made)):
        raise ValueError("a name is given twice")
    constants = {}
    for name, tensor in zip(names, tensors, strict=True):
        raw = protobuf.each(tensor, Tensor.RAW_DATA)
        if raw and name and name not in inputs and protobuf.integer(tensor, Tensor.DATA_TYPE) == DATA_TYPES["int64"]:
            constants[name] = struct.unpack(f"<{len(raw[-1]) // 8}q", raw[-1])
    return constants


def _count_operators(graph: Bytes) -> int:
    count = 0
    for node in protobuf.each(graph, Graph.NODE):
        branches = [protobuf.part(each, Attribute.GRAPH) for each in protobuf.each(node, Node.ATTRIBUTE)]
        count += 1 + sum(map(_count_operators, branches))
    return count


def _reshaped(graph: Bytes, constants: dict[str, tuple[int, ...]]) -> dict[str, tuple[int, ...]]:
    """The shape of each value that is reshaped to a constant one, which fails if its count of values is another."""
    shapes = {}
    for node in protobuf.each(graph, Graph.NODE):
        if protobuf.text(node, Node.OPERATOR) == "Reshape":
            shape = constants.get(protobuf.texts(node, Node.INPUT)[1])
            if shape is not None and all(size > 0 for size in shape):  # 0 and -1 take their sizes from the input
                shapes[protobuf.texts(node, Node.OUTPUT)[0]] = shape
    return shapes


def _measure(node: Bytes, graph: Bytes, constants: dict[str, tuple[int, ...]]) -> Loop:
    if protobuf.text(node, Node.OPERATOR) == "Scan":
        return _measure_scan(node, _reshaped(graph, constants))
    return _measure_loop(node, constants)


def _measure_scan(node: Bytes, shapes: dict[str, tuple[int, ...]]) -> Loop:
    """A Scan takes a step for each slice of its last input. The engine holds its state to one shape."""
    inputs = protobuf.texts(node, Node.INPUT)
    body = _body_of(node)
    # Opset 8's Scan has one input more than its body, and loops over a batch too.
    if inputs[-1] not in shapes or len(inputs) != len(value_names(body, Graph.INPUT)):
        raise Unsafe(UNCOUNTED)
    return Loop(max(shapes[inputs[-1]]), 1 + _count_operators(body), carried_values=0)


def _measure_loop(node: Bytes, constants: dict[str, tuple[int, ...]]) -> Loop:
    """A Loop takes a count, a condition and its state. Its body gives a condition, the state, and any results."""
    count_name, _, *state = protobuf.texts(node, Node.INPUT)
    if count_name not in constants:
        raise Unsafe(UNCOUNTED)
    (steps,) = constants[count_name]
    (attribute,) = protobuf.each(node, Node.ATTRIBUTE)
    body = protobuf.part(attribute, Attribute.GRAPH)

    sizes = {name: math.prod(shape) for name, shape in _reshaped(body, _integer_constants(body)).items()}
    taken = value_names(body, Graph.INPUT)[2:]
    given = value_names(body, Graph.OUTPUT)[1 : 1 + len(state)]
    changed = [after for before, after in zip(taken, given, strict=True) if after != before]
    if any(name not in sizes for name in changed):
        raise Unsafe(GROWING)
    return Loop(max(steps, 0), 1 + _count_operators(body), sum(sizes[name] for name in changed))
