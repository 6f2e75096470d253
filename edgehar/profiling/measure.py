"""Measures one engine and precision. It runs as a process of its own, so that start-up and memory are its alone.

The request is the first argument and the answer the last line of output, both JSON.
"""

from __future__ import annotations

import json
import sys
from time import perf_counter, process_time
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edgehar.runtime.model import Model

WARM_UP_WINDOWS = 50
LONGEST_PASS = 3.0
"""Seconds, after which a slow model has been run enough."""


def _start_up(loading: dict[str, Any]) -> tuple[Model, dict[str, float]]:
    begun = perf_counter()
    from edgehar.runtime.engines import engine_module
    from edgehar.runtime.model import load

    engine_module(loading["backend"])
    imported = perf_counter()
    model = load(**loading)
    loaded = perf_counter()
    import numpy as np

    settings = model._core.bundle.front_end
    stream, samples = model.new_stream(model.rate), np.full((settings.window, settings.width), 0.58, np.float32)
    ready = perf_counter()
    stream.push(samples)
    seconds = {"import": imported - begun, "load": loaded - imported, "first_inference": perf_counter() - ready}
    return model, {name: round(value * 1e3, 3) for name, value in seconds.items()}


def _back_to_back(model: Model, windows: int) -> dict[str, Any]:
    """The whole is timed apart from the stages, whose timers would slow it."""
    from edgehar.profiling.rig import Rig

    rig = Rig(model)
    windows = max(20, min(windows, int(LONGEST_PASS / min(rig.timed_steps(WARM_UP_WINDOWS)))))
    wall, cpu = perf_counter(), process_time()
    totals = rig.timed_steps(windows)
    share = (process_time() - cpu) / (perf_counter() - wall)
    stages: list[list[float]] = []
    rig.profile(stages.append)
    rig.timed_steps(min(windows, 5000))
    return {"totals": totals, "stages": stages, "cpu_share": share}


def _paced(model: Model, port: str, seconds: float) -> dict[str, Any]:
    from edgehar.profiling.rig import SENSOR_RATE, ignore
    from edgehar.sources import open_source

    totals: list[float] = []
    stages: list[list[float]] = []
    with open_source(port, rate=SENSOR_RATE, baud=115200, on_event=ignore) as source:
        print("listening", flush=True)
        stream = model.new_stream(SENSOR_RATE, on_event=ignore)
        stream._profile(stages.append, source)
        wall = cpu = 0.0
        for block in source._blocks():
            decisions = stream.push_block(block)
            source._slack = stream._until_due()
            totals += [decision.latency_ms / 1e3 for decision in decisions]
            if decisions and not wall:  # the first window is sent all at once, and does not count
                wall, cpu = perf_counter(), process_time()
            if len(totals) > 1 and decisions and perf_counter() - wall > seconds - model.hop / 2:
                break
        share = (process_time() - cpu) / (perf_counter() - wall)
    return {"totals": totals[1:], "stages": stages[1:], "cpu_share": share}


def main() -> None:
    request = json.loads(sys.argv[1])
    from edgehar.errors import EdgeharError

    try:
        model, start_up = _start_up(request["loading"])
        from edgehar.profiling.machine import peak_memory_mb
        from edgehar.profiling.rig import Rig

        Rig(model).timed_steps(WARM_UP_WINDOWS)
        engine = model._core.engine
        answer: dict[str, Any] = {"engine": engine.description, "fallback": engine.fallback, "start_up_ms": start_up}
        answer["peak_memory_mb"] = round(peak_memory_mb(), 1)  # before the timings below fill lists
        answer["back_to_back"] = _back_to_back(model, request["windows"])
        answer["paced"] = _paced(model, request["port"], request["paced_seconds"]) if request["paced_seconds"] else None
    except EdgeharError as error:
        answer = {"error": str(error)}
    print(json.dumps(answer))


if __name__ == "__main__":
    main()
