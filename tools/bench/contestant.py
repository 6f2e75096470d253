"""Times one checkout's edgehar for `tools.bench.release`: it reads a task's name, and prints its seconds.

It runs as a script beside any release, so it uses only what all of them have. Its argument is the inputs' folder.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np

import edgehar
from edgehar.profiling.rig import SENSOR_RATE, Rig, ignore
from edgehar.runtime.core import load_core

CALLS_A_TURN = 100
Task = Callable[[], float]


def once(call: Callable[[], object]) -> float:
    start = perf_counter()
    call()
    return perf_counter() - start


def typical(call: Callable[[], object]) -> float:
    return median(once(call) for _ in range(CALLS_A_TURN))


def decision(model: str, backend: str, hop: float | None = None) -> Task:
    return partial(typical, Rig(load_core(model, backend, hop=hop)).step)


def outside_the_engine() -> Task:
    """The engine's call is timed where it happens, since it is faster in a loop of its own."""
    core = load_core("everyday", "tflite")
    invoke = core.engine.invoke
    inside = [0.0]

    def timed_invoke() -> None:
        start = perf_counter()
        invoke()
        inside[0] = perf_counter() - start

    core.engine.invoke = timed_invoke
    step = Rig(core).step
    return lambda: median(once(step) - inside[0] for _ in range(CALLS_A_TURN))


def less_the_engine_alone() -> Task:
    core = load_core("everyday", "tflite")
    step = Rig(core).step
    return lambda: typical(step) - typical(core.engine.invoke)


def pushed(samples: np.ndarray, measure: str | None, rows: int = SENSOR_RATE) -> Task:
    """The time for a second of signal, in blocks of that many rows."""
    stream = edgehar.load("everyday", backend="tflite").new_stream(SENSOR_RATE, measure=measure, on_event=ignore)
    blocks = list(samples.reshape(-1, rows, 3))

    def push_all() -> None:
        for block in blocks:
            stream.push(block)

    return lambda: once(push_all) * SENSOR_RATE / len(samples)


def from_a_file(path: Path) -> Task:
    model = edgehar.load("everyday", backend="tflite")

    def classify() -> None:
        with edgehar.open_source(path, on_event=ignore) as source:
            model.classify(source, on_event=ignore)

    return partial(once, classify)


def main(folder: Path) -> None:
    samples = np.load(folder / "wrist.npy")
    tasks = {
        "outside": outside_the_engine(),
        "difference": less_the_engine_alone(),
        "everyday": decision("everyday", "tflite"),
        "quick": decision("everyday", "tflite", hop=0.2),
        "onnx": decision("everyday", "onnx"),
        "wharf": decision("wharf", "tflite"),
        "pushed": pushed(samples, None),
        "measured": pushed(samples, "all"),
        "singly": pushed(samples[: 100 * SENSOR_RATE], None, rows=1),
        "file": from_a_file(folder / "hours.csv"),
    }
    for name in sys.stdin:
        print(tasks[name.strip()](), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
