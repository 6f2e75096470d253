"""Measures one engine and precision. It runs as a process of its own, so that start-up and memory are its alone.

The request is the first argument and the answer the last line of output, both JSON.
"""

from __future__ import annotations

import json
import sys
from time import perf_counter, process_time
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edgehar.runtime.core import Core

WARM_UP_WINDOWS = 50
LONGEST_PASS = 3.0
"""Seconds, after which a slow model has been run enough."""


def _start_up(loading: dict[str, Any]) -> tuple[Core, dict[str, float]]:
    begun = perf_counter()
    from edgehar.runtime.core import load_core
    from edgehar.runtime.engines import engine_module
    from edgehar.runtime.engines.base import EngineOptions
    from edgehar.runtime.model import Model

    engine_module(loading["backend"])
    imported = perf_counter()
    core = load_core(
        loading["path"], loading["backend"], loading["precision"], loading["hop"], EngineOptions(**loading["engine"])
    )
    loaded = perf_counter()
    import numpy as np

    settings = core.bundle.front_end
    stream, samples = (
        Model(core).new_stream(settings.rate),
        np.full((settings.window, settings.width), 0.58, np.float32),
    )
    ready = perf_counter()
    stream.push(samples)
    seconds = {"import": imported - begun, "load": loaded - imported, "first_inference": perf_counter() - ready}
    return core, {name: round(value * 1e3, 3) for name, value in seconds.items()}


def _back_to_back(core: Core, windows: int) -> dict[str, Any]:
    """The whole is timed apart from the stages, whose timers would slow it."""
    from edgehar.profiling.rig import Rig

    rig = Rig(core)
    windows = max(20, min(windows, int(LONGEST_PASS / min(rig.timed_steps(WARM_UP_WINDOWS)))))
    wall, cpu = perf_counter(), process_time()
    totals = rig.timed_steps(windows)
    share = (process_time() - cpu) / (perf_counter() - wall)
    stages: list[list[float]] = []
    rig.profile(stages.append)
    rig.timed_steps(min(windows, 5000))
    return {"totals": totals, "stages": stages, "cpu_share": share}


def _paced(core: Core, port: str, seconds: float) -> dict[str, Any]:
    from edgehar.inputs.opening import make_source
    from edgehar.inputs.schema.options import ReadOptions
    from edgehar.profiling.rig import SENSOR_RATE, ignore
    from edgehar.runtime.classifier import Classifier

    totals: list[float] = []
    stages: list[list[float]] = []
    with make_source(port, ReadOptions(rate=SENSOR_RATE, baud=115200), ignore) as source:
        source.connect()
        print("listening", flush=True)
        classifier, settings = Classifier(core, SENSOR_RATE, True, ignore), core.bundle.front_end
        classifier.profile(stages.append, source)
        wall = cpu = 0.0
        for block in source.blocks():
            decisions = classifier.push_block(block)
            source.slack = classifier.until_due()
            totals += [decision.latency_ms / 1e3 for decision in decisions]
            if decisions and not wall:  # the first window is sent all at once, and does not count
                wall, cpu = perf_counter(), process_time()
            if len(totals) > 1 and decisions and perf_counter() - wall > seconds - settings.hop / settings.rate / 2:
                break
        share = (process_time() - cpu) / (perf_counter() - wall)
    return {"totals": totals[1:], "stages": stages[1:], "cpu_share": share}


def main() -> None:
    request = json.loads(sys.argv[1])
    from edgehar.errors import EdgeharError

    try:
        core, start_up = _start_up(request["loading"])
        from edgehar.profiling.machine import peak_memory_mb
        from edgehar.profiling.power import energy, find_power_sensor
        from edgehar.profiling.rig import Rig

        Rig(core).timed_steps(WARM_UP_WINDOWS)
        engine = core.engine
        answer: dict[str, Any] = {"engine": engine.description, "fallback": engine.fallback, "start_up_ms": start_up}
        answer["peak_memory_mb"] = round(peak_memory_mb(), 1)  # before the timings below fill lists
        answer["back_to_back"] = _back_to_back(core, request["windows"])
        sensor = find_power_sensor()
        answer["energy"] = sensor and energy(sensor, Rig(core).step)
        answer["paced"] = _paced(core, request["port"], request["paced_seconds"]) if request["paced_seconds"] else None
    except EdgeharError as error:
        answer = {"error": str(error)}
    print(json.dumps(answer))


if __name__ == "__main__":
    main()
