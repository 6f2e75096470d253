"""ONNX Runtime, with input and outputs bound once."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from edgehar.common.storage import cache_folder
from edgehar.native.decide import LayerStates
from edgehar.runtime.engines.base import WITH_NUMPY_1, Engine, EngineOptions, StepShape, without_native_errors

with without_native_errors():  # Debian's build lists hundreds of schemas that it registered twice
    import onnxruntime

_CPU = "CPUExecutionProvider"
_PROVIDERS = {
    "cpu": [],
    "cuda": ["CUDAExecutionProvider"],
    "tensorrt": ["TensorrtExecutionProvider", "CUDAExecutionProvider"],
}
VERSION = f"onnxruntime {onnxruntime.__version__}"


class _Binding(onnxruntime.IOBinding):
    def wrapped(self) -> Any:
        return getattr(self, "_iobinding", None)


class _Session(onnxruntime.InferenceSession):
    def direct_run(self, binding: _Binding, options: Any) -> Callable[[], object] | None:
        """`run_with_iobinding` spends a tenth of a step on checks that concern only GPU graphs."""
        run = getattr(getattr(self, "_sess", None), "run_with_iobinding", None)
        return partial(run, binding.wrapped(), options) if run and binding.wrapped() else None


def open_session(model: bytes | Path, threads: int, providers: list[str], profile: Path | None = None) -> Any:
    settings = onnxruntime.SessionOptions()
    if profile:
        settings.enable_profiling = True
        settings.profile_file_prefix = str(profile)
    settings.intra_op_num_threads = threads
    settings.log_severity_level = 4  # failures are raised
    settings.add_session_config_entry("session.intra_op.allow_spinning", "0")  # windows are seconds apart
    settings.add_session_config_entry("session.load_model_format", "ONNX")  # the format that was screened
    chosen = [(name, _engine_cache(model)) if name == _PROVIDERS["tensorrt"][0] else name for name in providers]
    with without_native_errors():
        return _Session(model, settings, providers=[*chosen, _CPU])


def open_on_provider(
    model: bytes | Path, options: EngineOptions, profile: Path | None = None
) -> tuple[Any, str, str | None]:
    """The session, its description, and why it is not on the provider that was asked for."""
    name = options.provider or "cpu"
    wanted = _PROVIDERS.get(name.lower(), [name])
    available = onnxruntime.get_available_providers()
    usable = [provider for provider in wanted if provider in available and provider != _CPU]
    session = open_session(model, options.threads, usable, profile)
    used = session.get_providers()[0]
    fallback = None
    if wanted and used != wanted[0]:
        fallback = (
            f"{wanted[0]} is not usable here, so the model runs on {used}. "
            f"On a Jetson, install NVIDIA's onnxruntime-gpu in place of onnxruntime, and {WITH_NUMPY_1}."
        )
    return session, f"{VERSION}, {used.removesuffix('ExecutionProvider')}", fallback


def _engine_cache(model: bytes | Path) -> dict[str, Any]:
    """TensorRT takes minutes to build an engine. It does not notice new weights, so each model has its own folder."""
    import hashlib

    content = model.read_bytes() if isinstance(model, Path) else model
    try:
        folder = cache_folder() / "tensorrt" / hashlib.sha256(VERSION.encode() + content).hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # no home folder
        return {}
    return {"trt_engine_cache_enable": True, "trt_engine_cache_path": str(folder)}


class OnnxEngine(Engine):
    def __init__(self, model: bytes, window: np.ndarray, options: EngineOptions, steps: StepShape | None) -> None:
        session, self.description, self.fallback = open_on_provider(model, options)
        used = session.get_providers()[0]

        self.window = window
        input_name, feeds, older = session.get_inputs()[0].name, {}, steps.older_frames if steps else 0
        for past in session.get_inputs()[1:] if steps else ():
            feeds[past.name] = np.zeros([size if isinstance(size, int) else older for size in past.shape], np.uint8)
        names = [output.name for output in session.get_outputs()][: 2 + len(feeds)]
        outputs = [np.array(first) for first in session.run(names, {input_name: window, **feeds})]
        outputs[:2] = [output.astype(np.float32) for output in outputs[:2]]
        self.scores, self.embedding = outputs[0], outputs[1] if len(outputs) > 1 else None
        self._binding, self._bound = _Binding(session), (outputs, feeds)
        binding = self._binding
        for output_name, output in zip(names, outputs, strict=True):
            binding.bind_output(output_name, "cpu", 0, output.dtype.type, output.shape, output.ctypes.data)
        for past_name, array in feeds.items():
            binding.bind_input(past_name, "cpu", 0, np.uint8, array.shape, array.ctypes.data)
        if steps:
            self.steps, self.layers = steps, LayerStates(list(zip(feeds.values(), outputs[2:], strict=True)))
        bind_input = partial(binding.bind_input, input_name, "cpu", 0, np.float32, window.shape, window.ctypes.data)
        bind_input()
        run_options = onnxruntime.RunOptions()
        if used == _CPU:
            # Each call looks this entry up, and throws a C++ exception if it is absent, which takes longer than the
            # network. To the GPU providers it would name a captured graph.
            run_options.add_run_config_entry("gpu_graph_id", "0")
        run_bound = partial(session.run_with_iobinding, binding, run_options)

        def copy_and_run() -> None:
            bind_input()  # binding is what copies the window to an accelerator
            run_bound()

        self.invoke = (session.direct_run(binding, run_options) or run_bound) if used == _CPU else copy_and_run
