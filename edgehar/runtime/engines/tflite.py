"""LiteRT, or tflite-runtime where that is what the board has."""

from __future__ import annotations

import ctypes
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from edgehar.bundle.tflite_screening import is_recurrent_tflite
from edgehar.native.decide import LayerStates, Transfer
from edgehar.runtime.engines.base import Engine, EngineOptions, StepShape, without_native_errors
from edgehar.runtime.engines.lanes import LANES, Lanes

try:
    with warnings.catch_warnings():  # JetPack 6 has Python 3.10, and its owner can do nothing about that
        warnings.filterwarnings("ignore", "ai-edge-litert support for Python", FutureWarning)
        import ai_edge_litert as package
    from ai_edge_litert import interpreter as lite
except ImportError as litert_error:
    try:
        import tflite_runtime as package
        from tflite_runtime import interpreter as lite
    except ModuleNotFoundError:
        raise litert_error from None

FEWEST_TO_BATCH = 250
"""Windows. Fewer do not repay editing the graph."""
WINDOWS_COMPARED = 4
ROUNDING = 0.02
"""Of an output's range, between a batch and single windows."""
VERSION = f"{package.__name__.replace('_', '-')} {package.__version__}"


class _Interpreter(lite.Interpreter):
    def direct_invoke(self) -> Callable[[], object]:
        """`invoke` spends a tenth of a step checking that no view of a tensor is held, and none is here."""
        wrapped: Any = getattr(self, "_interpreter", None)
        return getattr(wrapped, "Invoke", None) or self.invoke


def open_interpreter(
    model: bytes, threads: int, delegates: list[Any], ends: tuple[int, int] | None = None, batch: int = 1
) -> Any:
    """`ends` are the lengths of a stepping graph's first and last inputs."""
    with without_native_errors():
        interpreter = _Interpreter(model_content=model, num_threads=threads, experimental_delegates=delegates)
        inputs = interpreter.get_input_details()
        lengths = dict(zip((0, len(inputs) - 1), ends or (), strict=False))
        for number, each in enumerate(inputs):
            shape = [
                batch,
                *(lengths.get(number, size) if axis == 1 else size for axis, size in enumerate(each["shape"][1:])),
            ]
            if shape != list(each["shape"]) and (ends or batch > 1):
                interpreter.resize_tensor_input(each["index"], shape)
        interpreter.allocate_tensors()
    return interpreter


def _load_delegate(library: str) -> Any:
    # LiteRT's finalizer prints a traceback after a library that is missing or no delegate, so look first.
    if not hasattr(ctypes.CDLL(library), "tflite_plugin_create_delegate"):
        raise ValueError("it is not a TFLite delegate")
    return lite.load_delegate(library)


def open_on_delegate(
    model: bytes, options: EngineOptions, ends: tuple[int, int] | None = None, allocate: bool = True
) -> tuple[Any, str, str | None]:
    """The interpreter, its description, and why it is not on the delegate that was asked for."""

    def opened(delegates: list[Any]) -> Any:
        if allocate:
            return open_interpreter(model, options.threads, delegates, ends)
        with without_native_errors():
            return _Interpreter(model_content=model, num_threads=options.threads, experimental_delegates=delegates)

    fallback = None
    if options.delegate:
        try:
            return opened([_load_delegate(options.delegate)]), f"{VERSION}, {options.delegate}", None
        except (OSError, ValueError, RuntimeError) as error:
            fallback = f"the delegate {options.delegate} did not load ({error}), so the model runs on the CPU."
    return opened([]), f"{VERSION}, CPU", fallback


def outputs_in_order(interpreter: Any) -> list[dict[str, Any]]:
    return sorted(interpreter.get_output_details(), key=lambda output: output["name"])[:2]


class TfliteEngine(Engine):
    def __init__(self, model: bytes, window: np.ndarray, options: EngineOptions, steps: StepShape | None) -> None:
        lengths = (window.shape[1], steps.older_frames) if steps else None
        interpreter, self.description, self.fallback = open_on_delegate(model, options, lengths)
        (taken, *pasts), given = interpreter.get_input_details(), outputs_in_order(interpreter)
        if tuple(taken["shape"][bool(steps) :]) != window.shape or (pasts and not steps):
            raise ValueError(f"it takes {tuple(taken['shape'])}, but the front end gives {window.shape}")
        self.window, self._model, self._on_cpu = window, model, not options.delegate
        outputs = [np.zeros(output["shape"], np.float32) for output in given]
        self.scores, self.embedding = outputs[0], outputs[1] if len(outputs) > 1 else None

        # Tensors keep their addresses until they are allocated again, which never happens here. The first run
        # comes before the addresses are taken, and a model whose shapes change on running is refused.
        interpreter.invoke()
        self._interpreter, self.invoke = interpreter, interpreter.direct_invoke()
        ends: list[tuple[Any, Any]] = list(zip([taken, *given], [window, *outputs], strict=True))
        if any(interpreter.tensor(end["index"])().size != array.size for end, array in ends):
            raise ValueError("its shapes are not fixed")
        if is_recurrent_tflite(model):
            if steps:
                raise ValueError("a stepping graph cannot be recurrent")
            self._bind_copies(ends)
            return
        self.transfer = Transfer(
            [(interpreter.tensor(end["index"])(), array, *end["quantization"]) for end, array in ends]
        )
        if steps:
            held = interpreter.get_output_details()[2:]
            pairs = [
                (interpreter.tensor(a["index"])(), interpreter.tensor(b["index"])())
                for a, b in zip(pasts, held, strict=True)
            ]
            self.steps, self.layers = steps, LayerStates(pairs)

    def _bind_copies(self, ends: list[tuple[dict[str, Any], np.ndarray]]) -> None:
        """A loop's tensors may move as it runs, so no address is kept. And each window starts from a blank state."""
        interpreter = self._interpreter
        run = interpreter.direct_invoke()
        self._copies = [(end["index"], np.zeros(end["shape"], end["dtype"])) for end, _ in ends]
        (input_index, input_copy), *outputs = self._copies

        def invoke() -> None:
            interpreter.reset_all_variables()
            interpreter.set_tensor(input_index, input_copy)
            run()
            for index, copy in outputs:
                copy[...] = interpreter.get_tensor(index)

        self.invoke = invoke
        pairs = zip(ends, self._copies, strict=True)
        links = []
        for (end, array), (_, copy) in pairs:
            scale, zero_point = end["quantization"]
            links.append((copy, array, scale, zero_point))
        self.transfer = Transfer(links)

    def _batched(self) -> Any:
        """An interpreter of `LANES` inputs at once, or None."""
        if is_recurrent_tflite(self._model):
            return None
        try:
            from edgehar.runtime.engines.tflite_graph import with_batch  # tflite-runtime has no schema

            ends = self.steps and (self.window.shape[1], self.steps.older_frames)
            return open_interpreter(with_batch(self._model, LANES), 1, [], ends, LANES) if self._on_cpu else None
        except (ImportError, RuntimeError, ValueError, TypeError):
            return None

    def lanes(self) -> Lanes | None:
        if not (self.steps and self.embedding is not None and (interpreter := self._batched())):
            return None
        outputs = [output["index"] for output in outputs_in_order(interpreter)]
        return Lanes(interpreter, outputs, -(-self.steps.length // self.steps.hop))

    def run_each(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        if (
            self.steps
            or len(inputs) < FEWEST_TO_BATCH
            or self.embedding is None
            or not (interpreter := self._batched())
        ):
            return super().run_each(inputs)
        (taken,), given = interpreter.get_input_details(), outputs_in_order(interpreter)
        outputs = [np.empty((len(inputs) + LANES, each["shape"][-1]), np.float32) for each in given]
        window = np.zeros(taken["shape"], np.float32)
        parts = [np.zeros(each["shape"], np.float32) for each in given]
        ends = zip([taken, *given], [window, *parts], strict=True)
        ports: list[Any] = [(interpreter.tensor(end["index"])(), array, *end["quantization"]) for end, array in ends]
        transfer, invoke = Transfer(ports), interpreter.direct_invoke()
        for first in range(0, len(inputs), LANES):
            window[: len(inputs) - first] = inputs[first : first + LANES]
            transfer.write_first()
            invoke()
            transfer.read_rest()
            for output, part in zip(outputs, parts, strict=True):
                output[first : first + LANES] = part
        # A graph that puts time first, as a recurrent layer's may, can mix the windows of a batch without complaint.
        alone = super().run_each(inputs[:WINDOWS_COMPARED])
        for together, singly in zip(outputs, alone, strict=True):
            if singly is None or not np.allclose(together[:WINDOWS_COMPARED], singly, 0, ROUNDING * np.ptp(singly)):
                return super().run_each(inputs)
        return outputs[0][: len(inputs)], outputs[1][: len(inputs)]
