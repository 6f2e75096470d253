"""The C front end beside the same steps in NumPy and SciPy, and its vector path beside the portable one."""

from __future__ import annotations

import importlib
import sys
import tempfile
from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np

from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.native import library as native
from edgehar.native.build import make_builder
from edgehar.native.settings import ACCELERATION, TRANSLATIONAL, FrontEndSettings
from tools.bench.peers import method_1_channels
from tools.bench.timing import interleaved
from tools.manual import ROOT, publish, table

SETTINGS = FrontEndSettings(32, 160, 32, (*ACCELERATION, "pitch", "roll", *TRANSLATIONAL))


def c_step(module: Any, samples: np.ndarray) -> Callable[[], np.ndarray]:
    """From a NumPy block of one second to the window's tensor, with the cost of crossing into C."""
    ffi, lib, blocks = module.ffi, module.lib, cycle(np.split(samples, len(samples) // 32))
    tensor, stream, block = (ffi.new(f"ehar_{name} *") for name in ("tensor", "stream", "block"))
    scratch, ring = ffi.new("float[]", lib.ehar_tensor_scratch_floats(160)), ffi.new("ehar_triple[]", 160)
    lib.ehar_tensor_init(tensor, ffi.new("ehar_settings *", SETTINGS.c_fields()), scratch, len(scratch))
    lib.ehar_stream_init(stream, tensor, ring, 32)
    window, floats = np.zeros((160, 8), np.float32), ffi.typeof("float[]")
    output = ffi.from_buffer(floats, window)

    def step(_kept: object = (tensor, scratch, ring)) -> np.ndarray:
        block[0] = (rows := ffi.from_buffer(floats, next(blocks)), ffi.NULL, 32, 3, 0)
        while lib.ehar_stream_push(stream, block, output) and rows:
            pass
        return window

    return step


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        make_builder("portable_front_end", ROOT / "csrc", portable=True).compile(folder)
        sys.path.append(folder)
        portable = importlib.import_module("portable_front_end")
    samples = synthetic_wrist(20, 32)
    window, vector = samples[:160].astype(np.float64), f"C, {native.vector_path()}"
    steps: dict[str, Callable[[], Any]] = {
        "NumPy and SciPy": lambda: method_1_channels(window),
        vector: c_step(native, samples),
        f"{vector}, sensor at rest": c_step(native, np.tile(np.array([0, 0, 1], np.float32), (160, 1))),
        "C, portable": c_step(portable, samples),
    }
    for name in (vector, "C, portable"):
        np.testing.assert_allclose([steps[name]() for _ in range(5)][-1], method_1_channels(window), atol=1e-4)
    medians = {name: float(np.median(np.concatenate(turns))) for name, turns in interleaved(steps).items()}
    peer = medians["NumPy and SciPy"]
    rows = [[name, f"{median:.1f}", f"{peer / median:.0f}×"] for name, median in medians.items()]
    publish("latency.md", "front-end", table(["front end", "p50 µs a window", "speed"], rows))


if __name__ == "__main__":
    main()
