"""Any ONNX or TFLite file, run with its library's ordinary calls: to time it, or to learn what it takes and gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edgehar.bundle.tflite_screening import custom_operators
from edgehar.errors import EdgeharError
from edgehar.runtime.engines import engine_module
from edgehar.runtime.engines.base import EngineOptions, without_native_errors

_FROM_KERAS = "Save it with model.export('model.onnx', format='onnx'), or convert it with tf.lite.TFLiteConverter."
_FROM_TORCH = "Export it with torch.onnx.export, or give the module to edgehar.import_model in Python."
_FROM_SCIKIT_LEARN = "Convert a scikit-learn model with skl2onnx.to_onnx."
_OTHER_FORMATS = {
    **dict.fromkeys((".h5", ".hdf5", ".keras", ".pb"), _FROM_KERAS),
    **dict.fromkeys((".pt", ".pth", ".pt2", ".ckpt", ".safetensors"), _FROM_TORCH),
    **dict.fromkeys((".pkl", ".pickle", ".joblib"), _FROM_SCIKIT_LEARN),
}
_ONNX_START = b"\x08"
"""The tag of `ir_version`, which every exporter writes first."""
_NUMPY_NAMES = {"float": "float32", "double": "float64"}


class Tensor(NamedTuple):
    name: str
    shape: tuple[int | None, ...]
    """None where the file leaves a size open."""
    dtype: str
    """NumPy's name, or the engine's own for what is no array of numbers."""
    scale: float = 0.0
    """Not 0 if it is quantized."""
    zero_point: int = 0


def shape_text(shape: Sequence[int | None]) -> str:
    return "(" + ", ".join("?" if size is None else str(size) for size in shape) + ")"


def engine_of(path: Path) -> str | None:
    """By the file's first bytes, whatever it is called. None for anything else."""
    try:
        with open(path, "rb") as file:
            head = file.read(8)
    except OSError:
        return None
    if head[4:] == b"TFL3":
        return "tflite"
    return "onnx" if head.startswith(_ONNX_START) and path.suffix.lower() not in _OTHER_FORMATS else None


def is_model_file(path: Path) -> bool:
    """Whether it is, or is meant to be, another toolchain's model, and not a bundle."""
    return path.suffix.lower() in (".onnx", ".tflite", *_OTHER_FORMATS) or engine_of(path) is not None


def require_engine_of(path: Path) -> str:
    if engine := engine_of(path):
        return engine
    if path.is_dir():
        raise EdgeharError(f"{path} is a folder, not an ONNX or TFLite file. If it is a SavedModel: {_FROM_KERAS}")
    try:
        with open(path, "rb") as file:
            head = file.read(64)
    except OSError as error:
        raise EdgeharError(f"cannot read the model {path}: {error.strerror}. Check the path.") from error
    cure = _OTHER_FORMATS.get(path.suffix.lower(), "Export or copy it again.")
    if head.startswith(b"version https://git-lfs"):
        cure = "It is a Git LFS pointer: fetch the model with `git lfs pull`."
    elif b"manifest.json" in head:
        cure = "It is a bundle already: give it to --model."
    raise EdgeharError(f"{path} is not an ONNX or TFLite file. {cure}")


def refuse_custom_tflite(model: bytes, name: str) -> None:
    """The interpreter's own complaint names neither the cause nor the cure."""
    operators = custom_operators(model)
    listed = ", ".join(operators[:3])
    if any(operator.startswith("Flex") for operator in operators):
        raise EdgeharError(
            f"{name} uses Flex operators ({listed}), which need all of TensorFlow. Convert it without SELECT_TF_OPS. "
            "A recurrent layer then needs a fixed batch: keras.Input(shape, batch_size=1). Or export it to ONNX."
        )
    if operators:
        raise EdgeharError(
            f"{name} uses custom operators ({listed}). Convert it with built-in operators only, "
            "and for an Edge TPU give the file as it was before edgetpu_compiler."
        )


def reason_of(error: BaseException) -> str:
    """The first line of an engine's complaint."""
    return str(error).strip().split("\n")[0][:300].rstrip(". ")


class PlainOnnx:
    def __init__(self, model: bytes | Path, options: EngineOptions, profile: Path | None = None) -> None:
        """A path lets the model find weights that lie beside it. `profile` starts the name of a trace to write."""
        module = engine_module("onnx")
        self.session, self.description, self.fallback = module.open_on_provider(model, options, profile)
        self.inputs = [self._tensor(each) for each in self.session.get_inputs()]
        self.outputs = [self._tensor(each) for each in self.session.get_outputs()]

    @staticmethod
    def _tensor(value: Any) -> Tensor:
        shape = tuple(size if isinstance(size, int) and size > 0 else None for size in value.shape or ())
        kind = value.type[len("tensor(") : -1] if value.type.startswith("tensor(") else value.type
        return Tensor(value.name, shape, _NUMPY_NAMES.get(kind, kind))

    def bind(self, arrays: Sequence[np.ndarray]) -> Callable[[], Any]:
        """The call that runs it on these inputs."""
        feeds = {tensor.name: array for tensor, array in zip(self.inputs, arrays, strict=True)}
        return partial(self.session.run, None, feeds)

    def run(self, *arrays: np.ndarray) -> list[Any]:
        return list(self.bind(arrays)())


class PlainTflite:
    def __init__(self, model: bytes | Path, options: EngineOptions) -> None:
        content = model.read_bytes() if isinstance(model, Path) else model
        module = engine_module("tflite")
        self.interpreter, self.description, self.fallback = module.open_on_delegate(content, options, allocate=False)
        self.inputs = [self._tensor(each) for each in self.interpreter.get_input_details()]
        self.outputs = [self._tensor(each) for each in self.interpreter.get_output_details()]
        self._shapes: list[tuple[int, ...]] | None = None

    @staticmethod
    def _tensor(details: dict[str, Any]) -> Tensor:
        shape = tuple(int(size) if size > 0 else None for size in details["shape_signature"])
        return Tensor(details["name"], shape, np.dtype(details["dtype"]).name, *details["quantization"])

    def bind(self, arrays: Sequence[np.ndarray]) -> Callable[[], Any]:
        """The call that runs it on these inputs."""
        pairs = list(zip(self.interpreter.get_input_details(), arrays, strict=True))
        shapes = [array.shape for array in arrays]
        if shapes != self._shapes:
            for details, array in pairs:
                if tuple(details["shape"]) != array.shape:
                    self.interpreter.resize_tensor_input(details["index"], array.shape)
            with without_native_errors():
                self.interpreter.allocate_tensors()
            self._shapes = shapes
        for details, array in pairs:
            self.interpreter.set_tensor(details["index"], array)
        return self.interpreter.invoke

    def run(self, *arrays: np.ndarray) -> list[Any]:
        """Takes and gives the real values of what is quantized."""
        invoke = self.bind([_quantized(array, tensor) for array, tensor in zip(arrays, self.inputs, strict=True)])
        self.interpreter.reset_all_variables()
        invoke()
        outputs = []
        for details, tensor in zip(self.interpreter.get_output_details(), self.outputs, strict=True):
            values = self.interpreter.get_tensor(details["index"])
            outputs.append((values.astype(np.float32) - tensor.zero_point) * tensor.scale if tensor.scale else values)
        return outputs


def _quantized(values: np.ndarray, tensor: Tensor) -> np.ndarray:
    if not tensor.scale:
        return values
    limits = np.iinfo(tensor.dtype)
    return np.round(values / tensor.scale + tensor.zero_point).clip(limits.min, limits.max).astype(tensor.dtype)


def open_plain(engine: str, model: bytes | Path, options: EngineOptions | None = None) -> PlainOnnx | PlainTflite:
    kind = PlainOnnx if engine == "onnx" else PlainTflite
    return kind(model, options or EngineOptions())
