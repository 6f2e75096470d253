"""Learns what a foreign model takes and gives by trying it, and brings it to the form that a bundle holds."""

from __future__ import annotations

import struct
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from edgehar.bundle.archive import MOST_BYTES
from edgehar.bundle.loop_limits import GROWING, UNCOUNTED, Unsafe
from edgehar.bundle.onnx_fields import DATA_TYPES
from edgehar.bundle.screening import MALFORMED, examine
from edgehar.errors import EdgeharError
from edgehar.importing.description import Description
from edgehar.importing.layout import Layout, find_layout
from edgehar.importing.onnx_file import OnnxFile
from edgehar.importing.own_classes import check_label_order, scores_disagree
from edgehar.runtime.engines import engine_module
from edgehar.runtime.engines.plain import (
    Tensor,
    open_plain,
    reason_of,
    refuse_custom_tflite,
    require_engine_of,
    shape_text,
)

if TYPE_CHECKING:
    from edgehar.importing.tflite_file import TfliteFile

TRIAL_SIZES = (0.1, 0.3, 1, 3, 10, 30, 100, 1000)
"""Of the random windows that a model is tried on, whatever units it expects."""
ROUNDING = 0.05
"""By which quantized probabilities may miss a sum of 1."""
_SVM_CURE = "For an SVM, use decision_function_shape='ovr'."
_LOOP_CURE = "Export it for windows of one length, with the standard LSTM or GRU layer, or with the loop unrolled."


class Source(NamedTuple):
    engine: str
    content: bytes
    name: str
    folder: Path | None = None
    """Where a second file of weights may lie."""

    @classmethod
    def read(cls, path: Path) -> Source:
        engine = require_engine_of(path)
        if path.stat().st_size > MOST_BYTES:
            raise EdgeharError(f"{path} is over a bundle's limit of {MOST_BYTES >> 20} MB. Use a smaller model.")
        return cls(engine, path.read_bytes(), path.name, path.parent)


class Adapted(NamedTuple):
    engine: str
    precision: str
    model: bytes
    layout: Layout
    taken: Tensor
    """The input as the file had it."""
    values: int
    """In its output."""
    probabilities: bool
    input_limit: float | None
    """The largest value that a quantized input can hold."""


def adapt(source: Source, description: Description) -> Adapted:
    engine_module(source.engine)  # names what to install, if it is missing
    try:
        return _adapt(source, description)
    except EdgeharError:
        raise
    except Unsafe as error:
        raise EdgeharError(_refusal(source.name, str(error))) from error
    except Exception as error:  # the engines share no exception type
        raise EdgeharError(
            f"the {source.engine} engine cannot run {source.name}: {reason_of(error)}. "
            "Export it again, for one window of a fixed length, or upgrade the engine."
        ) from error


def _refusal(name: str, problem: str) -> str:
    if problem == MALFORMED:
        return f"{name} is cut off or damaged. Copy or export it again."
    if "loop" in problem:
        return f"{name} {problem}, and a bundle may not. {_LOOP_CURE}"
    if "functions" in problem:
        return f"{name} {problem}, and a bundle may not. Inline them with onnx.inliner.inline_local_functions."
    return f"{name} {problem}, and a bundle may not. Export it as one file, with standard operators only."


def _opened(source: Source) -> OnnxFile | TfliteFile:
    try:
        if source.engine == "onnx":
            return OnnxFile(source.content, source.folder)
        refuse_custom_tflite(source.content, source.name)
        from edgehar.importing.tflite_file import TfliteFile

        return TfliteFile(source.content)
    except ImportError as error:
        raise EdgeharError(
            "importing a TFLite file needs ai-edge-litert, which 32-bit ARM lacks. "
            "Import it on a 64-bit machine, and copy the bundle here."
        ) from error
    except (IndexError, ValueError, TypeError, struct.error) as error:
        raise Unsafe(MALFORMED) from error


def _screened(file: OnnxFile | TfliteFile, *mendable: str) -> bytes:
    model = file.packed()
    problem = examine(file.engine, model).problem
    if problem and problem not in mendable:
        raise Unsafe(problem)
    return model


def _adapt(source: Source, description: Description) -> Adapted:
    file = _opened(source)
    # Nothing is run until its loops are known to end.
    taken = _only_input(open_plain(file.engine, _screened(file, UNCOUNTED, GROWING)).inputs, source.name)
    layout = find_layout(taken.shape, description)
    file.take_window(layout, taken.dtype)
    plain = open_plain(file.engine, _screened(file))

    windows = trial_windows(layout)
    trials = [plain.run(window) for window in windows]
    place = _scores_output(file.output_names, trials[0], description, source.name)
    scores = np.array([np.ravel(trial[place]) for trial in trials], float)
    if not np.allclose(np.ravel(plain.run(windows[0])[place]), scores[0], rtol=1e-3, atol=1e-5, equal_nan=True):
        raise EdgeharError(
            f"{source.name} gives two answers to one window: it keeps a state between calls, or is random. "
            "Export it with stateful=False, and not in training mode."
        )
    scores = scores[np.isfinite(scores).all(1)]
    if not len(scores):
        raise EdgeharError(f"{source.name} gives NaN or infinity for every window. Check its training.")
    probabilities = _are_probabilities(scores, file.ends_linearly(place))
    if description.scores:
        probabilities = description.scores == "probabilities"
    if isinstance(file, OnnxFile):
        check_label_order(file.classes, description.labels, source.name)
        if not probabilities and scores_disagree(file.classes, trials, place):
            if len(file.classes) > 2:
                raise EdgeharError(f"{source.name}'s scores do not give its own classes. {_SVM_CURE}")
            file.negate(place)  # an SVM of two classes scores each with the other's margin

    file.give_scores(place, scores.shape[1], probabilities)
    limit = _input_limit(plain.inputs[0])
    return Adapted(file.engine, file.precision, _screened(file), layout, taken, scores.shape[1], probabilities, limit)


def trial_windows(layout: Layout) -> np.ndarray:
    """Noise about a random posture, in each of the sizes."""
    random = np.random.default_rng(0)
    postures = (1, layout.channels, 1) if layout.channels_first else (1, 1, layout.channels)
    windows = [
        size * (random.normal(size=postures) + random.normal(size=layout.front_shape) / 2) for size in TRIAL_SIZES
    ]
    return np.array(windows, np.float32)


def _input_limit(tensor: Tensor) -> float | None:
    if not tensor.scale:
        return None
    codes = np.iinfo(tensor.dtype)
    return tensor.scale * max(codes.max - tensor.zero_point, tensor.zero_point - codes.min)


def _only_input(inputs: list[Tensor], name: str) -> Tensor:
    if len(inputs) != 1:
        listed = ", ".join(f"{each.name} {shape_text(each.shape)}" for each in inputs[:4])
        raise EdgeharError(
            f"{name} has {len(inputs)} inputs ({listed}), and edgehar gives one window. Wrap it in a model with "
            "one input, which splits the channels and starts any state at zero, and export that."
        )
    if inputs[0].dtype not in DATA_TYPES.keys() - {"bool"}:
        raise EdgeharError(f"{name} takes {inputs[0].dtype}, not samples. Export it with a float32 input.")
    return inputs[0]


def _scores_output(names: list[str], outputs: list[Any], description: Description, name: str) -> int:
    """The one with a value for each label, or else a single value for two."""
    count = len(description.labels)
    sizes = {
        place: output.size
        for place, output in enumerate(outputs)
        if isinstance(output, np.ndarray) and output.dtype.kind == "f" and description.output in (None, names[place])
    }
    if not sizes and description.output:
        raise EdgeharError(f"{name} has no output of scores called {description.output!r}. It has: {', '.join(names)}.")
    if not sizes:
        raise EdgeharError(f"{name} gives only its chosen class. Export it with a score for each: without the argmax.")
    fitting = [place for place, size in sizes.items() if size == count]
    if not fitting and count == 2:
        fitting = [place for place, size in sizes.items() if size == 1]
    if len(fitting) > 1:
        listed = ", ".join(names[place] for place in fitting)
        raise EdgeharError(f"several outputs of {name} fit the labels: {listed}. Choose one with --output.")
    if not fitting:
        found = " and ".join(str(size) for size in sizes.values())
        cure = "Give one label for each, in the order of the model's classes."
        if any(np.squeeze(outputs[place]).ndim > 1 for place in sizes):
            cure = "It seems to score each time step: export it with one score for each class."
        given = "1 label was" if count == 1 else f"{count} labels were"
        raise EdgeharError(f"{name} gives {found} scores, but {given} given. {cure}")
    return fitting[0]


def _are_probabilities(scores: np.ndarray, ends_linearly: bool) -> bool:
    """A softmax's add up to 1. Sigmoids' need not, but a dense layer's logits may lie in their range by chance."""
    if scores.min() < -ROUNDING or scores.max() > 1 + ROUNDING:
        return False
    add_up = scores.shape[1] > 1 and bool(np.all(np.abs(scores.sum(1) - 1) <= ROUNDING))
    return add_up or not ends_linearly
