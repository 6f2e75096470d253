"""Opens an inference engine, a module for each library."""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from edgehar.bundle.screening import screen
from edgehar.errors import EdgeharError
from edgehar.runtime.engines.base import Engine, EngineOptions, StepShape

PACKAGES = {"onnx": ("onnxruntime",), "tflite": ("ai_edge_litert", "tflite_runtime")}


def is_installed(backend: str) -> bool:
    return any(find_spec(package) for package in PACKAGES[backend])


def engine_module(backend: str) -> Any:
    try:
        return import_module(f"edgehar.runtime.engines.{backend}")
    except Exception as error:  # a broken binary wheel can raise anything
        from edgehar.runtime.engines.hints import Host, hint

        state = f"is installed but broken ({error})" if is_installed(backend) else "is not installed"
        raise EdgeharError(f"the {backend} engine {state}. {hint(backend, Host.here(), str(error))}") from error


def open_engine(
    backend: str, model: bytes, window: np.ndarray, options: EngineOptions | None = None, steps: StepShape | None = None
) -> Engine:
    screen(backend, model)
    kind = getattr(engine_module(backend), f"{backend.title()}Engine")
    try:
        engine: Engine = kind(model, window, options or EngineOptions(), steps)
        if steps:
            engine.find_blank()
        return engine
    except Exception as error:  # the engines share no exception type
        from edgehar.runtime.engines.hints import Host, numpy_hint

        advice = numpy_hint(backend, Host.here(), str(error)) or "Try another --backend."
        reason = str(error).strip().split("\n")[0][:300]
        raise EdgeharError(f"the {backend} engine cannot run this model: {reason}. {advice}") from error
