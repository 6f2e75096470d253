"""Trains the small Keras models of tests/importing/keras on synthetic movement, and saves them as users do.

TensorFlow is too large for the tests' environment, so this runs in one of its own, from the checkout:

    python -m venv keras-venv && keras-venv/bin/pip install tensorflow-cpu tf_keras tf2onnx
    keras-venv/bin/python -m tools.release.build_keras_models

`answers.json` keeps the class that Keras gives each test window; for a quantized file, TensorFlow's interpreter.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
import tf_keras

from tools.rigs import activities

FOLDER = Path(__file__).parents[2] / "tests/importing/keras"
GRAVITY = 9.80665
MEAN = np.array([-0.2, 0.5, 0.1, 0.0, 0.0, 0.0], np.float32)
DEVIATION = np.array([0.5, 0.3, 0.5, 0.9, 0.6, 0.7], np.float32)


def in_metres(windows: np.ndarray) -> np.ndarray:
    return windows[..., :3] * np.float32(GRAVITY)


def standardised(windows: np.ndarray) -> np.ndarray:
    return (windows - MEAN) / DEVIATION


def layers_of(kind: str, library: Any) -> list[Any]:
    layers = library.layers
    softmax = layers.Dense(len(activities.LABELS), activation="softmax")
    convolutions = [
        layers.Conv1D(8, 5, activation="relu"),
        layers.MaxPooling1D(2),
        layers.Conv1D(8, 5, activation="relu"),
    ]
    halving = layers.Conv1D(8, 5, strides=5, activation="relu")
    return {
        "conv1d": [*convolutions, layers.GlobalAveragePooling1D(), softmax],
        "sigmoid": [*convolutions, layers.Flatten(), layers.Dense(1, activation="sigmoid")],
        "lstm": [layers.LSTM(12), softmax],
        "unrolled": [halving, layers.LSTM(8, unroll=True), softmax],
        "gru": [halving, layers.Bidirectional(layers.GRU(6, return_sequences=True)), layers.GRU(6), softmax],
    }[kind]


def trained(kind: str, library: Any, inputs: np.ndarray, targets: np.ndarray) -> tuple[Any, Any]:
    """The model for any batch, and the same for a batch of one, without which a recurrent layer needs Flex."""
    library.utils.set_random_seed(0)
    model = library.Sequential([library.Input(inputs.shape[1:]), *layers_of(kind, library)])
    loss = "binary_crossentropy" if kind == "sigmoid" else "sparse_categorical_crossentropy"
    model.compile(library.optimizers.Adam(0.01), loss)
    model.fit(inputs, targets, batch_size=64, epochs=12, verbose=0)
    single = library.Sequential([library.Input(inputs.shape[1:], batch_size=1), *layers_of(kind, library)])
    single.set_weights(model.get_weights())
    return model, single


def converted(model: Any, mode: str, inputs: np.ndarray) -> bytes:
    converter = tf.lite.TFLiteConverter.from_keras_model(model)
    if mode == "flex":
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS, tf.lite.OpsSet.SELECT_TF_OPS]
    elif mode != "float":
        converter.optimizations = [tf.lite.Optimize.DEFAULT]
        converter.representative_dataset = lambda: ([window[None]] for window in inputs[:200])
    if mode in ("int8", "uint8"):
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
        converter.inference_input_type = getattr(tf, mode)
        converter.inference_output_type = getattr(tf, mode)
    return bytes(converter.convert())


def interpreted(model: bytes, windows: np.ndarray) -> np.ndarray:
    interpreter = tf.lite.Interpreter(model_content=model)
    interpreter.allocate_tensors()
    (taken,) = interpreter.get_input_details()
    (given,) = interpreter.get_output_details()
    scale, zero_point = taken["quantization"]
    if scale:
        limits = np.iinfo(taken["dtype"])
        windows = np.round(windows / scale + zero_point).clip(limits.min, limits.max).astype(taken["dtype"])
    outputs = []
    for window in windows:
        interpreter.reset_all_variables()
        interpreter.set_tensor(taken["index"], window[None])
        interpreter.invoke()
        outputs.append(interpreter.get_tensor(given["index"])[0])
    scale, zero_point = given["quantization"]
    return (np.array(outputs, float) - zero_point) * (scale or 1)


def classes_of(outputs: np.ndarray) -> str:
    """A digit for each window."""
    classes = outputs.argmax(1) if outputs.shape[1] > 1 else (outputs[:, 0] > 0.5).astype(int)
    return "".join(map(str, classes))


# "quantized" is int8 inside and float at both ends. Keras 3 writes a recurrent layer as a loop, which crashes
# TensorFlow's int8 converter, so int8 LSTMs are Keras 2's fused operator, or unrolled.
MODELS = (
    ("conv1d", "conv1d", keras, in_metres, ("float", "int8", "uint8", "quantized", "onnx")),
    ("sigmoid", "sigmoid", keras, in_metres, ("float", "int8", "onnx")),
    ("lstm", "lstm", keras, standardised, ("float", "flex", "onnx")),
    ("fused_lstm", "lstm", tf_keras, standardised, ("float", "int8")),
    ("unrolled_lstm", "unrolled", keras, standardised, ("int8",)),
    ("gru", "gru", keras, standardised, ("float", "onnx")),
)


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    windows, targets = activities.training_set()
    tests = activities.windows_of(activities.unseen_routine(activities.RATE))
    answers = {}
    for name, kind, library, prepare, modes in MODELS:
        inputs = prepare(windows)
        wanted = targets == activities.LABELS.index("scrub") if kind == "sigmoid" else targets
        model, single = trained(kind, library, inputs, wanted.astype(np.int64))
        recurrent = prepare is standardised
        for mode in modes:
            outputs = model.predict(prepare(tests), verbose=0)
            if mode == "onnx":
                path = FOLDER / f"{name}.onnx"
                model.export(str(path), format="onnx", verbose=False)
            else:
                path = FOLDER / f"{name}.{mode}.tflite"
                path.write_bytes(converted(single if recurrent and mode != "flex" else model, mode, inputs))
            if mode in ("int8", "uint8", "quantized"):
                outputs = interpreted(path.read_bytes(), prepare(tests))
            answers[path.name] = classes_of(outputs)
    versions = {"tensorflow": tf.__version__, "keras": keras.__version__}
    (FOLDER / "answers.json").write_text(json.dumps({"made_with": versions, "classes": answers}, indent=1) + "\n")


if __name__ == "__main__":
    main()
