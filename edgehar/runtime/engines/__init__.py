"""Opens an inference engine, a module for each library."""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from edgehar.bundle.screening import screen
from edgehar.errors import EdgeharError
from edgehar.runtime.engines.base import Engine, EngineOptions, Steps

PACKAGES = {"onnx": ("onnxruntime",), "tflite": ("ai_edge_litert", "tflite_runtime")}
_INSTALL = {"onnx": "pip install onnxruntime", "tflite": "pip install ai-edge-litert (32-bit ARM: tflite-runtime)"}


def is_installed(backend: str) -> bool:
    return any(find_spec(package) for package in PACKAGES[backend])


def engine_module(backend: str) -> Any:
    try:
        return import_module(f"edgehar.runtime.engines.{backend}")
    except Exception as error:  # a broken binary wheel can raise anything
        state = f"is installed but broken ({error})" if is_installed(backend) else "is not installed"
        raise EdgeharError(f"the {backend} engine {state}. Run: {_INSTALL[backend]}") from error


def open_engine(
    backend: str, model: bytes, window: np.ndarray, options: EngineOptions | None = None, steps: Steps | None = None
) -> Engine:
    screen(backend, model)
    kind = getattr(engine_module(backend), f"{backend.title()}Engine")
    try:
        engine: Engine = kind(model, window, options or EngineOptions(), steps)
        if steps:
            engine.find_blank()
        return engine
    except Exception as error:  # the engines share no exception type
        reason = str(error).strip().split("\n")[0][:300]
        raise EdgeharError(f"the {backend} engine cannot run this model: {reason}. Try another --backend.") from error
