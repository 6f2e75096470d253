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


def screen_onnx(model: bytes) -> bool:
    """Raises `Unsafe`, or gives whether it is recurrent."""
    if protobuf.each(model, Model.FUNCTIONS):
        raise Unsafe("defines functions of its own")
    graph = protobuf.part(model, Model.GRAPH)
    if not graph:
        raise ValueError("it has no graph")
    loops = _screen_graph(graph, outermost=True)
    if loops:
        constants = _integer_constants(graph)
        check_loops([_measure_loop(node, constants) for node in loops])
    return bool(loops)


def _screen_tensor(tensor: Bytes) -> None:
    for number, value in protobuf.fields(tensor):
        if number == Tensor.EXTERNAL_DATA or (number == Tensor.DATA_LOCATION and any(value)):
            raise Unsafe("refers to external data")


def _screen_graph(graph: Bytes, outermost: bool) -> list[Bytes]:
    """Gives its loops."""
    loops: list[Bytes] = []
    for number, value in protobuf.fields(graph):
        if number == Graph.NODE and _screen_node(value, outermost) == b"Loop":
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
    if operator in (b"Loop", b"Scan") and not outermost:
        raise Unsafe(NESTED)
    for attribute in (value for number, value in parts if number == Node.ATTRIBUTE):
        for number, value in protobuf.fields(attribute):
            if number in (Attribute.TENSOR, Attribute.TENSORS):
                _screen_tensor(value)
            elif number in (Attribute.GRAPH, Attribute.GRAPHS):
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


def _measure_loop(node: Bytes, constants: dict[str, tuple[int, ...]]) -> Loop:
    """A Loop takes a count, a condition and its state. Its body gives a condition, the state, and any results."""
    count_name, _, *state = protobuf.texts(node, Node.INPUT)
    if count_name not in constants:
        raise Unsafe(UNCOUNTED)
    (steps,) = constants[count_name]
    (attribute,) = protobuf.each(node, Node.ATTRIBUTE)
    body = protobuf.part(attribute, Attribute.GRAPH)

    shapes = _integer_constants(body)
    sizes = {}
    for inner in protobuf.each(body, Graph.NODE):
        if protobuf.text(inner, Node.OPERATOR) == "Reshape":
            shape = shapes.get(protobuf.texts(inner, Node.INPUT)[1])
            if shape is not None and all(size > 0 for size in shape):  # 0 and -1 take their sizes from the input
                sizes[protobuf.texts(inner, Node.OUTPUT)[0]] = math.prod(shape)

    taken = value_names(body, Graph.INPUT)[2:]
    given = value_names(body, Graph.OUTPUT)[1 : 1 + len(state)]
    changed = [after for before, after in zip(taken, given, strict=True) if after != before]
    if any(name not in sizes for name in changed):
        raise Unsafe(GROWING)
    return Loop(max(steps, 0), 1 + _count_operators(body), sum(sizes[name] for name in changed))
