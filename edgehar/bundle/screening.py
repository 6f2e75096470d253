"""Refuses models that would make an engine read other files or look for custom operators.

The few fields that matter are read straight from the bytes: the libraries that parse these formats whole
would double the start-up time.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator

from edgehar.errors import EdgeharError

_STANDARD_DOMAINS = {b"", b"ai.onnx", b"ai.onnx.ml"}
# What ONNX Runtime's own quantizer writes.
_QUANTIZED_OPERATORS = {
    b"QGemm", b"QLinearAdd", b"QLinearAveragePool", b"QLinearConcat", b"QLinearGlobalAveragePool",
    b"QLinearLeakyRelu", b"QLinearMul", b"QLinearSigmoid", b"QLinearSoftmax",
}  # fmt: skip
_TFLITE_CUSTOM, _TFLITE_DELEGATE = 32, 51


def screen(engine: str, model: bytes) -> None:
    try:
        problem = _onnx_problem(memoryview(model)) if engine == "onnx" else _tflite_problem(model)
    except (IndexError, ValueError, RecursionError, struct.error):
        problem = "is malformed"
    if problem:
        raise EdgeharError(
            f"the bundle's {engine} model {problem}, so it was not run. Use one made by `edgehar train`."
        )


def _varint(data: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        value |= (data[at] & 127) << shift
        at += 1
        if data[at - 1] < 128:
            return value, at
    raise ValueError


def _fields(message: memoryview) -> Iterator[tuple[int, memoryview]]:
    """A protobuf message's field numbers and bytes."""
    at = 0
    while at < len(message):
        tag, at = _varint(message, at)
        if tag & 7 == 2:
            size, at = _varint(message, at)
        elif tag & 7 == 0:
            size = _varint(message, at)[1] - at
        else:
            size = {1: 8, 5: 4}.get(tag & 7, len(message))
        if at + size > len(message):
            raise ValueError
        yield tag >> 3, message[at : at + size]
        at += size


def _each(message: memoryview, *numbers: int) -> Iterator[memoryview]:
    return (value for number, value in _fields(message) if number in numbers)


def _onnx_problem(model: memoryview) -> str | None:
    """Field numbers are those of onnx.proto."""
    if any(number == 25 for number, _ in _fields(model)):
        return "defines functions of its own"
    return next((problem for graph in _each(model, 7) for problem in _graph_problems(graph)), None)


def _tensor_problems(tensor: memoryview) -> Iterator[str]:
    if any(number == 13 or (number == 14 and any(value)) for number, value in _fields(tensor)):
        yield "refers to external data"


def _graph_problems(graph: memoryview) -> Iterator[str]:
    for number, value in _fields(graph):
        if number == 1:
            yield from _node_problems(value)
        elif number == 5:
            yield from _tensor_problems(value)
        elif number == 15:
            yield "has sparse tensors"


def _node_problems(node: memoryview) -> Iterator[str]:
    parts = list(_fields(node))
    named = dict(parts)
    operator, domain = bytes(named.get(4, b"")), bytes(named.get(7, b""))
    if domain not in _STANDARD_DOMAINS and not (domain == b"com.microsoft" and operator in _QUANTIZED_OPERATORS):
        yield f"uses the custom operator {operator.decode(errors='replace')!r}"
    if operator == b"Loop":
        yield "has a loop, which need never end"
    for attribute in (value for number, value in parts if number == 5):
        for number, value in _fields(attribute):
            if number in (5, 10):
                yield from _tensor_problems(value)
            elif number in (6, 11):
                yield from _graph_problems(value)
            elif number in (22, 23):
                yield "has sparse tensors"


def _tflite_problem(model: bytes) -> str | None:
    operators, external = tflite_operators(model)
    if {_TFLITE_CUSTOM, _TFLITE_DELEGATE} & operators:
        return "uses a custom operator"
    return "refers to external data" if external else None


def tflite_operators(model: bytes) -> tuple[set[int], bool]:
    """Their codes, and whether the model refers to other files. Slots are those of TensorFlow Lite's schema.fbs."""

    def read(code: str, at: int) -> int:
        if at < 0:
            raise ValueError
        return int(struct.unpack_from(code, model, at)[0])

    def slot(table: int, index: int) -> int:
        layout = table - read("<i", table)
        offset = read("<H", layout + 4 + 2 * index) if 4 + 2 * index < read("<H", layout) else 0
        return offset and table + offset

    def tables(table: int, index: int) -> Iterator[int]:
        if at := slot(table, index):
            vector = at + read("<I", at)
            for entry in range(vector + 4, vector + 4 + 4 * read("<I", vector), 4):
                yield entry + read("<I", entry)

    if model[4:8] != b"TFL3":
        raise ValueError
    root = read("<I", 0)
    operators = {
        max((read(kind, at) for kind, at in (("<b", slot(code, 0)), ("<i", slot(code, 3))) if at), default=0)
        for code in tables(root, 1)
    }
    return operators, any(True for index in (8, 9) for _ in tables(root, index))
