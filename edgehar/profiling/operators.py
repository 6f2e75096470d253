"""Which kinds of operator a model spends its time in."""

from __future__ import annotations

import copy
import json
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from edgehar.runtime.engines import engine_module
from edgehar.runtime.engines.base import EngineOptions, without_native_errors
from edgehar.runtime.engines.plain import PlainOnnx

MOST_RUNS = 30
MOST_SECONDS = 0.5
"""Of repeats, for a whole ONNX model or one TFLite operator."""
_KERNEL = "_kernel_time"


class Cost(NamedTuple):
    """Of one operator in the graph."""

    kind: str
    seconds: float


def costliest(costs: Sequence[Cost]) -> list[dict[str, Any]]:
    """Each kind's share of the whole. Timing operators singly adds to each, so their own times are not given."""
    seconds: dict[str, float] = defaultdict(float)
    for cost in costs:
        seconds[cost.kind] += cost.seconds
    counts = Counter(cost.kind for cost in costs)
    whole = sum(seconds.values()) or 1.0
    ranked = sorted(seconds, key=seconds.__getitem__, reverse=True)
    return [{"operator": kind, "count": counts[kind], "share": round(seconds[kind] / whole, 4)} for kind in ranked]


def _repeat(call: Callable[[], object]) -> list[float]:
    call()
    seconds: list[float] = []
    while len(seconds) < MOST_RUNS and sum(seconds) < MOST_SECONDS:
        start = perf_counter()
        call()
        seconds.append(perf_counter() - start)
    return seconds


def onnx_costs(path: Path, options: EngineOptions, arrays: Sequence[np.ndarray]) -> list[Cost]:
    """From ONNX Runtime's own profiler, so of the graph as it runs: fused, and with a loop's body within the loop."""
    with tempfile.TemporaryDirectory() as folder:
        model = PlainOnnx(path, options, profile=Path(folder, "profile"))
        _repeat(model.bind(arrays))
        events = json.loads(Path(model.session.end_profiling()).read_bytes())
    kernels = [event for event in events if event.get("cat") == "Node" and event["name"].endswith(_KERNEL)]
    microseconds = defaultdict(list)
    busy_until = 0
    for event in sorted(kernels, key=lambda each: (each["ts"], -each["dur"])):
        if event["ts"] >= busy_until:
            microseconds[event["args"]["op_name"], event["name"]].append(event["dur"])
            busy_until = event["ts"] + event["dur"]
    return [Cost(kind, float(np.median(each)) / 1e6) for (kind, _), each in microseconds.items()]


def tflite_costs(path: Path, options: EngineOptions, arrays: Sequence[np.ndarray]) -> list[Cost]:
    """LiteRT's interpreter has no profiler in Python, so each operator is timed as a model of its own, on the CPU."""
    from edgehar.runtime.engines.tflite_graph import KINDS, Graph

    content = path.read_bytes()
    graph = Graph(content)
    names = {code: name for name, code in vars(KINDS).items() if isinstance(code, int)}
    whole = _run_keeping_tensors(content, arrays)
    overhead = _time_of_a_call(graph, options.threads)
    timed: dict[object, float] = {}
    costs = []
    for operator in graph.main.operators or ():
        taken = dict.fromkeys(int(index) for index in operator.inputs if index >= 0)
        fed = {index: whole.get_tensor(index) for index in taken if _is_computed(graph, index)}
        shapes = [fed[index].shape if index in fed else np.ravel(graph.main.tensors[index].shape) for index in taken]
        options_text = str(operator.builtinOptions and vars(operator.builtinOptions))
        twin = (graph.kind(operator), str(shapes), options_text)  # an unrolled layer repeats a few of these
        if twin not in timed:
            timed[twin] = max(_time_alone(graph, operator, fed, options.threads) - overhead, 0.0)
        costs.append(Cost(names.get(graph.kind(operator), "unnamed"), timed[twin]))
    return costs


def _time_of_a_call(graph: Any, threads: int) -> float:
    """With an operator that has next to nothing to do."""
    from edgehar.runtime.engines.tflite_graph import KINDS, schema

    value = np.zeros(1, np.float32)
    source = graph.like(graph.weights(value), [1])
    operator = schema.OperatorT()
    operator.opcodeIndex = graph.code(KINDS.RELU)
    operator.inputs = [source]
    operator.outputs = [graph.like(source, [1])]
    return _time_alone(graph, operator, {source: value}, threads)


def _is_computed(graph: Any, index: int) -> bool:
    tensor = graph.main.tensors[index]
    return graph.proto.buffers[tensor.buffer].data is None and not tensor.isVariable


def _run_keeping_tensors(content: bytes, arrays: Sequence[np.ndarray]) -> Any:
    lite = engine_module("tflite").lite
    with without_native_errors():
        interpreter = lite.Interpreter(
            model_content=content,
            experimental_preserve_all_tensors=True,
            experimental_op_resolver_type=lite.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES,
        )
    pairs = list(zip(interpreter.get_input_details(), arrays, strict=True))
    for details, array in pairs:
        interpreter.resize_tensor_input(details["index"], array.shape)
    interpreter.allocate_tensors()
    for details, array in pairs:
        interpreter.set_tensor(details["index"], array)
    interpreter.invoke()
    return interpreter


def _time_alone(graph: Any, operator: Any, fed: dict[int, np.ndarray], threads: int) -> float:
    """Seconds, on the inputs that it had in the whole model."""
    from edgehar.runtime.engines.tflite_graph import KINDS, schema

    intermediates = () if operator.intermediates is None else operator.intermediates
    used = sorted({int(index) for index in (*operator.inputs, *operator.outputs, *intermediates) if index >= 0})
    place = {index: number for number, index in enumerate(used)} | {-1: -1}
    alone = copy.copy(operator)
    alone.inputs = [place[index] for index in operator.inputs]
    alone.outputs = [place[index] for index in operator.outputs]
    alone.intermediates = [place[index] for index in intermediates]

    main = schema.SubGraphT()
    main.tensors = [copy.copy(graph.main.tensors[index]) for index in used]
    for index, array in fed.items():
        main.tensors[place[index]].shape = list(array.shape)
    main.inputs = [place[index] for index in fed]
    main.outputs = alone.outputs
    main.operators = [alone]

    single = copy.copy(graph)
    single.proto = copy.copy(graph.proto)
    calls = graph.kind(operator) in (KINDS.WHILE, KINDS.IF, KINDS.CALL_ONCE, KINDS.STABLEHLO_COMPOSITE)
    single.proto.subgraphs = [main, *graph.proto.subgraphs[1:]] if calls else [main]
    single.proto.signatureDefs = None
    single.proto.metadata = None
    needed = {tensor.buffer for subgraph in single.proto.subgraphs for tensor in subgraph.tensors}
    single.proto.buffers = [each if at in needed else schema.BufferT() for at, each in enumerate(graph.proto.buffers)]

    interpreter = engine_module("tflite").open_interpreter(single.packed(), threads, [])
    for index, array in fed.items():
        interpreter.set_tensor(place[index], array)
    return float(np.median(_repeat(interpreter.direct_invoke())))
