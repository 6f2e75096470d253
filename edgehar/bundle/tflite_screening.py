"""What a TFLite model in a bundle may hold. Slots and codes are those of TensorFlow Lite's schema.fbs."""

from __future__ import annotations

import math
import struct
from typing import NamedTuple

from edgehar.bundle.flatbuffer import Table
from edgehar.bundle.loop_limits import GROWING, MOST_OPERATIONS, NESTED, UNCOUNTED, Loop, Unsafe, check_loops

# Slots of Model, OperatorCode, SubGraph, Operator, Tensor and Buffer.
_CODES, _SUBGRAPHS, _BUFFERS, _EXTERNAL_GROUPS, _EXTERNAL_BUFFERS = 1, 2, 4, 8, 9
_OLD_CODE, _CUSTOM_NAME, _CODE = 0, 1, 3
_TENSORS, _GRAPH_INPUTS, _GRAPH_OUTPUTS, _OPERATORS = 0, 1, 2, 3
_CODE_INDEX, _INPUTS, _OUTPUTS, _OPTIONS_TYPE, _SECOND_OPTIONS_TYPE = 0, 1, 2, 3, 11
_SHAPE, _TYPE, _BUFFER, _IS_VARIABLE = 0, 1, 2, 5
_DATA, _OFFSET = 0, 1

_INT32 = 2
_ADD, _RESHAPE, _CUSTOM, _DELEGATE, _LESS, _LOGICAL_AND, _WHILE = 0, 22, 32, 51, 58, 86, 119
_ASSIGN_VARIABLE = 144
_UNBOUNDED = {31, 200, 209}
"""CALL, STABLEHLO_WHILE and STABLEHLO_CASE."""
_STATEFUL = {16, 24, 27, 35, 44, 46, 52}
"""LSTM, RNN, SVDF and their sequence forms, which leave their state in the interpreter."""


class _Call(NamedTuple):
    """Where an operator names the subgraphs that it runs."""

    type_slot: int
    options_type: int
    slots: tuple[int, ...]


_CALLS = {
    118: _Call(_OPTIONS_TYPE, 92, (0, 1)),  # IF
    _WHILE: _Call(_OPTIONS_TYPE, 93, (0, 1)),
    129: _Call(_OPTIONS_TYPE, 103, (0,)),  # CALL_ONCE
    206: _Call(_SECOND_OPTIONS_TYPE, 21, (1,)),  # STABLEHLO_COMPOSITE
}


class _Operator(NamedTuple):
    kind: int
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    table: Table

    def subgraphs(self) -> list[int]:
        call = _CALLS[self.kind]
        options = self.table.table(call.type_slot + 1)
        if options is None or self.table.number(call.type_slot, "<B") != call.options_type:
            raise ValueError("an operator has another's options")
        return [options.number(slot) for slot in call.slots]


class _Subgraph:
    def __init__(self, table: Table, kinds: list[int], buffers: list[Table]) -> None:
        self._tensors = table.tables(_TENSORS)
        self._buffers = buffers
        self.inputs = table.integers(_GRAPH_INPUTS)
        self.outputs = table.integers(_GRAPH_OUTPUTS)
        self.operators = [
            _Operator(kinds[each.number(_CODE_INDEX, "<I")], each.integers(_INPUTS), each.integers(_OUTPUTS), each)
            for each in table.tables(_OPERATORS)
        ]
        self.maker = {output: operator for operator in self.operators for output in operator.outputs}
        written = [*self.inputs, *(output for operator in self.operators for output in operator.outputs)]
        if len(set(written)) < len(written) or min(written, default=0) < 0:
            raise ValueError("a tensor is written twice")
        # The engine would write into the file's own bytes, which a loop's step or limit may share.
        if any(buffer.count(_DATA) or buffer.number(_OFFSET, "<Q") for buffer in map(self._buffer, written)):
            raise ValueError("a constant is written to")
        unwritten = set(self.maker)
        for operator in self.operators:
            if unwritten.intersection(operator.inputs):
                raise ValueError("a tensor is read before it is written")
            unwritten.difference_update(operator.outputs)

    def _holds_integers(self, index: int) -> bool:
        tensor = self._tensors[index]
        return index >= 0 and tensor.number(_TYPE, "<b") == _INT32 and not tensor.number(_IS_VARIABLE, "<b")

    def _buffer(self, index: int) -> Table:
        return self._buffers[self._tensors[index].number(_BUFFER, "<I")]

    def _content(self, index: int) -> memoryview:
        return self._buffer(index).content(_DATA)

    def constant(self, index: int) -> tuple[int, ...] | None:
        if not self._holds_integers(index) or index in self.maker or index in self.inputs:
            return None
        count = math.prod(self._tensors[index].integers(_SHAPE))
        content = self._content(index)
        return struct.unpack(f"<{count}i", content) if len(content) == 4 * count else None

    def is_counter(self, index: int) -> bool:
        return self._holds_integers(index) and not self._content(index)

    def counts_up(self, place: int) -> bool:
        """Whether a loop's body adds one to that part of its state."""
        before = self.inputs[place]
        after = self.outputs[place]
        adding = self.maker.get(after)
        if not (adding and adding.kind == _ADD and self.is_counter(before) and self.is_counter(after)):
            return False
        options = adding.table.table(_OPTIONS_TYPE + 1)
        if options and options.number(0, "<b"):  # a fused activation would hold the sum down
            return False
        first, second = adding.inputs
        return (first == before and self.constant(second) == (1,)) or (
            second == before and self.constant(first) == (1,)
        )

    def fixed_size(self, index: int) -> int | None:
        """Of a tensor that is reshaped to a constant shape, which fails if the count of values has changed."""
        reshape = self.maker.get(index)
        if not (reshape and reshape.kind == _RESHAPE and len(reshape.inputs) == 2):
            return None
        shape = self.constant(reshape.inputs[1])
        is_list = len(self._tensors[reshape.inputs[1]].integers(_SHAPE)) == 1
        return math.prod(shape) if shape is not None and is_list and all(size > 0 for size in shape) else None


def _root(model: bytes) -> Table:
    if model[4:8] != b"TFL3":
        raise ValueError("it is no TFLite file")
    return Table.root(model)


def _kinds(root: Table) -> list[int]:
    return [max(code.number(_OLD_CODE, "<b"), code.number(_CODE)) for code in root.tables(_CODES)]


def tflite_operators(model: bytes) -> tuple[set[int], bool]:
    """Their codes, and whether the model refers to other files."""
    root = _root(model)
    return set(_kinds(root)), bool(root.tables(_EXTERNAL_GROUPS) or root.tables(_EXTERNAL_BUFFERS))


def custom_operators(model: bytes) -> list[str]:
    names = (bytes(code.content(_CUSTOM_NAME)) for code in _root(model).tables(_CODES))
    return [name.decode(errors="replace") for name in names if name]


def is_recurrent_tflite(model: bytes) -> bool:
    return bool(tflite_operators(model)[0] & {_WHILE, *_STATEFUL})


def screen_tflite(model: bytes) -> bool:
    """Raises `Unsafe`, or gives whether it is recurrent."""
    kinds, external = tflite_operators(model)
    if kinds & {_CUSTOM, _DELEGATE}:
        raise Unsafe("uses the custom operator " + ", ".join(map(repr, custom_operators(model)[:3] or ["DELEGATE"])))
    if external:
        raise Unsafe("refers to external data")
    if kinds & _UNBOUNDED:
        raise Unsafe(UNCOUNTED)
    if kinds & _CALLS.keys():
        _screen_calls(_root(model))
    return is_recurrent_tflite(model)


def _screen_calls(root: Table) -> None:
    """Only the first subgraph may run others, and not itself, so nothing can recurse."""
    kinds = _kinds(root)
    buffers = root.tables(_BUFFERS)
    tables = root.tables(_SUBGRAPHS)
    if sum(table.count(_TENSORS) + table.count(_OPERATORS) for table in tables) > MOST_OPERATIONS:
        raise ValueError("its subgraphs hold more than a FlatBuffer may")
    graphs = [_Subgraph(table, kinds, buffers) for table in tables]
    if any(operator.kind in _CALLS for graph in graphs[1:] for operator in graph.operators):
        raise Unsafe(NESTED)
    loops = []
    for operator in (each for each in graphs[0].operators if each.kind in _CALLS):
        called = operator.subgraphs()
        if min(called) < 1:
            raise Unsafe(NESTED)
        if operator.kind == _WHILE:
            starts = [graphs[0].constant(index) for index in operator.inputs]
            loops.append(_measure_loop(starts, graphs[called[0]], graphs[called[1]]))
    check_loops(loops)


def _measure_loop(starts: list[tuple[int, ...] | None], condition: _Subgraph, body: _Subgraph) -> Loop:
    """`starts` are the first values of its state, where they are constant integers."""
    steps = _most_steps(condition.outputs[0], starts, condition, body)
    if steps is None:
        raise Unsafe(UNCOUNTED)
    if any(operator.kind == _ASSIGN_VARIABLE for operator in (*condition.operators, *body.operators)):
        raise Unsafe(GROWING)
    carried = 0
    for place, (before, after) in enumerate(zip(body.inputs, body.outputs, strict=True)):
        size = 0 if after == before or body.counts_up(place) else body.fixed_size(after)
        if size is None:
            raise Unsafe(GROWING)
        carried += size
    return Loop(steps, len(condition.operators) + len(body.operators), carried)


def _most_steps(result: int, starts: list[tuple[int, ...] | None], condition: _Subgraph, body: _Subgraph) -> int | None:
    """The condition must be `counter < constant`, alone or as one side of an `and`."""
    last = condition.maker.get(result)
    tests = [condition.maker.get(side) for side in last.inputs] if last and last.kind == _LOGICAL_AND else [last]
    counts = []
    for test in tests:
        if not (test and test.kind == _LESS and test.inputs[0] in condition.inputs):
            continue
        counter, bound = test.inputs
        place = condition.inputs.index(counter)
        start = starts[place]
        limit = condition.constant(bound)
        if bound in condition.inputs:  # it may be handed in, if no step changes it
            kept = condition.inputs.index(bound)
            limit = starts[kept] if body.inputs[kept] == body.outputs[kept] and condition.is_counter(bound) else None
        if (
            start
            and limit
            and len(start) == len(limit) == 1
            and condition.is_counter(counter)
            and body.counts_up(place)
        ):
            counts.append(max(limit[0] - start[0], 0))
    return min(counts, default=None)
