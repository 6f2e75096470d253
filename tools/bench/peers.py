"""What else one might run in edgehar's place, written as a capable user would."""

from __future__ import annotations

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import chdir  # Python 3.11; emlearn builds in the current folder
from itertools import cycle
from pathlib import Path

import numpy as np
from scipy import signal

from edgehar.bundle.contents import Bundle
from edgehar.native.signal import FrontEnd
from edgehar.profiling.rig import SENSOR_RATE
from edgehar.runtime.engines.onnx import open_session
from edgehar.runtime.engines.tflite import open_interpreter, outputs_in_order
from edgehar.runtime.features import transform

METHOD_1_FILTER = signal.butter(4, 0.1, output="sos")
_FOREST = """#include "forest.h"
int classify(const int16_t *features, int count) { return eml_trees_predict(&forest, features, (int8_t)count); }
"""


def method_1_channels(window: np.ndarray) -> np.ndarray:
    smooth = signal.sosfiltfilt(METHOD_1_FILTER, window, axis=0)
    unit = smooth / np.linalg.norm(smooth, axis=1, keepdims=True)  # spares the formulas' sines and cosines
    return np.column_stack([window, np.arcsin(unit[:, 0]), np.arctan2(-unit[:, 1], -unit[:, 2]), window - unit])


def bundled_channels(window: np.ndarray, sections: np.ndarray) -> np.ndarray:
    """With `einsum` and a written-out cross product, which are several times faster than `norm` and `cross`."""

    def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->i", a, b)[:, None]

    gravity = signal.sosfiltfilt(sections, window, axis=0)
    size, magnitude, body = np.sqrt(dot(gravity, gravity)), np.sqrt(dot(window, window)), window - gravity
    unit, change = gravity / size, np.gradient(gravity, 1 / 32, axis=0) / size
    across, sweep = body - dot(body, unit) * unit, change - dot(change, unit) * unit
    swing = sweep[:, [1, 2, 0]] * unit[:, [2, 0, 1]] - sweep[:, [2, 0, 1]] * unit[:, [1, 2, 0]]
    rise = np.cumsum(magnitude - magnitude.mean(), axis=0) / 32
    return np.concatenate([window, np.sqrt(dot(across, across)), magnitude, rise, sweep, swing], axis=1)


def sliding_windows(reads: list[bytes]) -> Callable[[], np.ndarray]:
    """Parses a second of lines, brings it to 32 Hz by plain interpolation, and slides it into a 5 s window."""
    chunks, window = cycle(reads), np.ones((160, 3))
    at, known = np.arange(32) * SENSOR_RATE / 32, np.arange(SENSOR_RATE)

    def step() -> np.ndarray:
        rows = np.array(next(chunks).replace(b",", b" ").split(), np.float64).reshape(-1, 3)
        window[:-32] = window[32:]
        for axis in range(3):
            window[-32:, axis] = np.interp(at, known, rows[:, axis])
        return window

    return step


def plain_engine(bundle: Bundle, backend: str) -> Callable[[np.ndarray], np.ndarray]:
    model = bundle.models[backend, "int8"]
    if backend == "onnx":
        session = open_session(model, 1, [])
        return lambda tensor: session.run(["scores"], {"window": tensor.astype(np.float32)})[0][0]
    interpreter = open_interpreter(model, 1, [])
    (taken,), given = interpreter.get_input_details(), outputs_in_order(interpreter)[0]
    scale, zero = taken["quantization"]

    def run(tensor: np.ndarray) -> np.ndarray:
        interpreter.set_tensor(taken["index"], np.clip(np.rint(tensor / scale + zero), -128, 127).astype(np.int8))
        interpreter.invoke()
        return interpreter.get_tensor(given["index"])[0] * given["quantization"][0]

    return run


def numpy_and_scipy(bundle: Bundle, backend: str, reads: list[bytes]) -> Callable[[], tuple[str, float]]:
    """The bundled model's own channels and network."""
    settings, next_window, run = bundle.front_end, sliding_windows(reads), plain_engine(bundle, backend)
    sections = signal.butter(settings.filter_order, settings.filter_cutoff, output="sos")
    offset, scale = np.array(settings.offset), np.array(settings.scale)
    example = np.clip(next_window(), -settings.clip, settings.clip)
    expected = ((bundled_channels(example, sections) - offset) * scale).clip(-settings.limit, settings.limit)
    np.testing.assert_allclose(FrontEnd(settings).batch(example[None])[0][0], expected, atol=1e-2)

    def step() -> tuple[str, float]:
        channels = bundled_channels(np.clip(next_window(), -settings.clip, settings.clip), sections)
        scores = run(((channels - offset) * scale)[None])
        return bundle.labels[scores.argmax()], float(1 / np.exp(scores - scores.max()).sum())

    return step


def method_1_in_torch(reads: list[bytes]) -> Callable[[], object]:
    """Untrained: its time does not depend on its weights."""
    import torch

    from edgehar.training.recipes.jordao import Jordao

    torch.set_num_threads(1)
    network, next_window = Jordao().network((160, 8), 12).eval(), sliding_windows(reads)

    @torch.inference_mode()
    def step() -> object:
        return network(torch.from_numpy(method_1_channels(next_window())).float()[None])[0].argmax()

    return step


def emlearn_forest(reads: list[bytes]) -> tuple[Callable[[], object], Callable[[], object], float]:
    """The whole path, its C forest alone, and its accuracy on the people that the bundled model's score is from."""
    import emlearn
    from sklearn.ensemble import RandomForestClassifier

    from edgehar.training.data.protocols import hold_out
    from edgehar.training.data.sets import load_dataset
    from edgehar.training.fitting.recipe import model_inputs
    from edgehar.training.recipes.wang import Wang

    training, test, _ = hold_out(load_dataset("wharf"))
    front_end = FrontEnd(Wang().front_end(training))
    known, unseen = (model_inputs(front_end, side.windows(front_end.settings)) for side in (training, test))
    scale = 16000 / np.abs(known).max(0).clip(1e-6)

    def as_integers(values: np.ndarray) -> np.ndarray:
        """Its trees compare int16 features, as on a microcontroller."""
        return np.clip(values * scale, -32000, 32000).astype(np.int16)

    known, unseen = as_integers(known), as_integers(unseen)
    trained = RandomForestClassifier(30, random_state=0).fit(known, training.targets)
    # emlearn's own Python wrapper starts a process for each call, so its C is loaded directly.
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        emlearn.convert(trained, method="loadable", dtype="int16_t").save(file="forest.h", name="forest")
        Path("forest.c").write_text(_FOREST)
        subprocess.run(
            ["cc", "-O2", "-shared", "-fPIC", f"-I{emlearn.includedir}", "forest.c", "-o", "forest.so"], check=True
        )
        library = ctypes.CDLL(f"{folder}/forest.so")
    features, next_window, example = transform("all_statistics"), sliding_windows(reads), unseen[0].tobytes()

    def step() -> object:
        window = next_window()
        values = features(np.column_stack([window, np.linalg.norm(window, axis=1)])[None])
        return library.classify(as_integers(values).tobytes(), values.size)

    accuracy = np.mean([library.classify(row.tobytes(), len(row)) for row in unseen] == test.targets)
    return step, lambda: library.classify(example, unseen.shape[1]), float(accuracy)
