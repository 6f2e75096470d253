"""What edgehar adds to an imported model's engine call, beside NumPy and SciPy; and `bench` beside a bare loop."""

from __future__ import annotations

from collections.abc import Callable
from itertools import cycle
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import onnxruntime
from ai_edge_litert.interpreter import Interpreter
from scipy import signal

from edgehar.importing.description import GRAVITY_CUTOFF, GRAVITY_FILTER_ORDER, Description
from edgehar.inputs.schema.options import ReadOptions
from edgehar.profiling.bench_files import FilePlan, bench_files
from edgehar.profiling.rig import ignore
from edgehar.runtime.core import open_core
from edgehar.runtime.model import Model
from edgehar.training.import_api import import_bundle
from tools.bench.timing import Turns, interleaved
from tools.manual import ROOT, publish, table
from tools.rigs.activities import LABELS, RATE, WINDOW, routine

FOLDER = ROOT / "tests/importing/keras"
FILES = ("conv1d.float.tflite", "conv1d.int8.tflite", "conv1d.onnx", "lstm.float.tflite", "lstm.onnx")
FACTOR = 4
"""Sensor samples to each of the model's."""
LAG = 4
"""Of the model's samples: half the length of the resampling filter."""
MEAN = 0.1
DEVIATION = 0.5
ROUNDS = 15
RUNS = 3000


def bare_call(path: Path) -> Callable[[], object]:
    """As each library's own documentation has it, on one thread."""
    random = np.random.default_rng(0)
    if path.suffix == ".onnx":
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        session = onnxruntime.InferenceSession(path, options)
        taken = session.get_inputs()[0]
        feeds = {taken.name: random.normal(size=(1, *taken.shape[1:])).astype(np.float32)}
        return lambda: session.run(None, feeds)
    interpreter = Interpreter(str(path), num_threads=1)
    interpreter.allocate_tensors()
    taken = interpreter.get_input_details()[0]
    interpreter.set_tensor(taken["index"], random.normal(size=taken["shape"]).astype(taken["dtype"]))
    return interpreter.invoke


class ScipyFrontEnd:
    """As a careful user writes it: both filters are designed once, and only the new second is filtered."""

    def __init__(self, channels: int) -> None:
        self._taps = signal.firwin(2 * LAG * FACTOR + 1, 1 / FACTOR).astype(np.float32)
        self._earlier = np.zeros((2 * LAG * FACTOR, channels), np.float32)
        self._sections = signal.butter(GRAVITY_FILTER_ORDER, GRAVITY_CUTOFF, fs=RATE, output="sos")
        self._state = np.zeros((len(self._sections), 2, 3))
        self._window = np.zeros((WINDOW, channels), np.float32)

    def push(self, block: np.ndarray) -> np.ndarray:
        joined = np.concatenate([self._earlier, block])
        self._earlier = joined[-len(self._earlier) :]
        rows = signal.resample_poly(joined, 1, FACTOR, window=self._taps)[LAG:-LAG]
        gravity, self._state = signal.sosfilt(self._sections, rows[:, :3], axis=0, zi=self._state)
        rows[:, :3] -= gravity
        self._window = np.concatenate([self._window[len(rows) :], rows])
        return ((self._window - MEAN) / DEVIATION)[None]


def _added(turns: Turns, base: Turns) -> float:
    return float(np.median([np.median(whole) - np.median(bare) for whole, bare in zip(turns, base, strict=True)]))


def additions(path: Path) -> tuple[float, float, float]:
    """Microseconds of the engine's call, and that edgehar and SciPy each add to it."""
    description = Description(
        LABELS, RATE, gravity="removed", gravity_filter="streaming", mean=(MEAN,), std=(DEVIATION,)
    )
    core = open_core(import_bundle(path, description, None, ReadOptions(), ignore), live=True)
    channels = len(core.bundle.front_end.channels)
    samples = np.ascontiguousarray(routine(4, FACTOR * RATE, seed=0)[:, :channels])
    seconds = np.split(samples, len(samples) // (FACTOR * RATE))
    stream = Model(core).new_stream(FACTOR * RATE, on_event=ignore)
    peer = ScipyFrontEnd(channels)
    # Both resamplers lag by this much, so after it their windows end together.
    for second in [samples[: LAG * FACTOR], *seconds]:
        stream.push(second)
        window = peer.push(second)
    np.testing.assert_allclose(core.front_end.window, window, atol=0.05)

    blocks = cycle(seconds)
    bare = bare_call(path)

    def with_scipy() -> None:
        peer.push(next(blocks))
        bare()

    steps: dict[str, Callable[[], Any]] = {
        "bare": bare,
        # edgehar's own call of ONNX Runtime is quicker than `run`, and that saving would hide its front end.
        "own": core.engine.invoke if core.backend == "onnx" else bare,
        "edgehar": lambda: stream.push(next(blocks)),
        "scipy": with_scipy,
    }
    times = interleaved(steps, rounds=60)
    call = float(np.median(np.concatenate(times["bare"])))
    return call, _added(times["edgehar"], times["own"]), _added(times["scipy"], times["bare"])


def bench_over_bare_loop(path: Path) -> float:
    """The median, over rounds, of the ratio of their medians."""
    plan = FilePlan([path], threads=[1], providers=[], delegate=None, windows=RUNS, paced_seconds=0)
    call = bare_call(path)
    ratios = []
    for _ in range(ROUNDS):
        (result,) = bench_files(plan, ignore)[0]["results"]
        seconds = []
        for _ in range(RUNS):
            start = perf_counter()
            call()
            seconds.append(perf_counter() - start)
        ratios.append(result["back_to_back"]["stages_us"]["total"]["p50"] / (1e6 * np.median(seconds)))
    return float(np.median(ratios))


def main() -> None:
    rows = []
    for name in FILES:
        call, ours, peers = additions(FOLDER / name)
        ratio = bench_over_bare_loop(FOLDER / name)
        rows.append([f"`{name}`", f"{call:.1f}", f"{ours:.1f}", f"{peers:.0f}", f"{ours / peers:.3f}", f"{ratio:.2f}"])
    header = ["model", "bare call, µs", "edgehar adds, µs", "NumPy and SciPy add, µs", "ratio", "`bench` ÷ bare loop"]
    publish("your-model.md", "imported", table(header, rows))


if __name__ == "__main__":
    main()
