"""Measures one ONNX or TFLite file. It runs as a process of its own, so that start-up and memory are its alone.

The request is the first argument and the answer the last line of output, both JSON.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter, process_time, sleep
from typing import Any

from edgehar.errors import EdgeharError
from edgehar.profiling.measure import LONGEST_PASS, WARM_UP_WINDOWS

READY = "ready"
"""Printed once the model has run, so that one that never ends can be given up."""
FEWEST_RUNS = 5


def _timed(call: Callable[[], object], most: int, longest: float, pause: float = 0.0) -> dict[str, Any]:
    totals: list[float] = []
    begun = perf_counter()
    cpu = process_time()
    end = begun
    while len(totals) < most and (end - begun < longest or len(totals) < FEWEST_RUNS):
        if pause:
            sleep(max(0.0, begun + (len(totals) + 1) * pause - perf_counter()))
        start = perf_counter()
        call()
        end = perf_counter()
        totals.append(end - start)
    return {"totals": totals, "cpu_share": (process_time() - cpu) / (end - begun)}


def _measure(request: dict[str, Any]) -> dict[str, Any]:
    path = Path(request["path"])
    backend = request["backend"]
    begun = perf_counter()
    from edgehar.runtime.engines import engine_module
    from edgehar.runtime.engines.base import EngineOptions
    from edgehar.runtime.engines.plain import open_plain

    engine_module(backend)
    imported = perf_counter()
    options = EngineOptions(**request["engine"])
    model = open_plain(backend, path, options)
    opened = perf_counter()
    from edgehar.profiling.file_inputs import choose_shapes, random_input
    from edgehar.profiling.machine import peak_memory_mb

    shapes = choose_shapes(model.inputs, request["shapes"])
    arrays = [random_input(tensor, shape) for tensor, shape in zip(model.inputs, shapes, strict=True)]
    binding = perf_counter()
    invoke = model.bind(arrays)
    loaded = perf_counter()
    invoke()
    seconds = {
        "import": imported - begun,
        "load": opened - imported + loaded - binding,
        "first_inference": perf_counter() - loaded,
    }
    print(READY, flush=True)

    _timed(invoke, WARM_UP_WINDOWS, LONGEST_PASS / 10)
    answer: dict[str, Any] = {
        "engine": model.description,
        "fallback": model.fallback,
        "inputs": [
            {"name": tensor.name, "type": tensor.dtype, "shape": shape, "declared": tensor.shape}
            for tensor, shape in zip(model.inputs, shapes, strict=True)
        ],
        "start_up_ms": {name: round(value * 1e3, 3) for name, value in seconds.items()},
        "peak_memory_mb": round(peak_memory_mb(), 1),  # before the timings below fill lists
        "back_to_back": _timed(invoke, request["windows"], LONGEST_PASS),
        "paced": None,
    }
    if request["paced_seconds"]:
        runs = max(1, round(request["paced_seconds"] / request["hop"]))
        answer["paced"] = _timed(invoke, runs, request["paced_seconds"], request["hop"])
    from edgehar.profiling import operators
    from edgehar.profiling.power import energy, find_power_sensor
    from edgehar.runtime.engines.plain import reason_of

    sensor = find_power_sensor()
    answer["energy"] = sensor and energy(sensor, invoke)
    try:
        find_costs = operators.onnx_costs if backend == "onnx" else operators.tflite_costs
        answer["operators"] = operators.costliest(find_costs(path, options, arrays))
    except Exception as error:  # the timings above stand without it
        answer["operators"] = []
        answer["operators_error"] = reason_of(error)
    return answer


def main() -> None:
    try:
        answer = _measure(json.loads(sys.argv[1]))
    except EdgeharError as error:
        answer = {"error": str(error)}
    except Exception as error:  # the engines share no exception type
        from edgehar.runtime.engines.plain import reason_of

        cure = "Check that the file is whole, and give any open sizes with --shape"
        answer = {"error": f"the engine cannot run it: {reason_of(error)}. {cure}"}
    print(json.dumps(answer))


if __name__ == "__main__":
    main()
