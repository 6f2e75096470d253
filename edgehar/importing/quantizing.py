"""A float model to int8, with a scale for each output channel. Training and importing share it, and its gate."""

from __future__ import annotations

import io
import logging
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from edgehar.bundle.screening import is_recurrent
from edgehar.errors import EdgeharError, require
from edgehar.importing.means import pools_as_means

if TYPE_CHECKING:
    import onnx

MOST_LOSS = 0.01
"""Of accuracy, for int8."""
LAST_OPSET_OF_IR_8 = 18


@contextmanager
def quietly() -> Iterator[Path]:
    """A scratch folder, and silence: the converters chatter on both streams, from Python and from C++."""
    sys.stdout.flush()
    saved = {number: os.dup(number) for number in (1, 2)}
    logging.disable(logging.WARNING)
    try:
        with open(os.devnull, "wb") as null:
            for number in saved:
                os.dup2(null.fileno(), number)
        with (
            tempfile.TemporaryDirectory() as folder,
            warnings.catch_warnings(),
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()),
        ):
            warnings.simplefilter("ignore")
            yield Path(folder)
    finally:
        logging.disable(logging.NOTSET)
        for number, original in saved.items():
            os.dup2(original, number)
            os.close(original)


def bare(model: onnx.ModelProto) -> bytes:
    """Without the exporter's notes, which hold file paths, and in a version that older runtimes read."""
    graph = model.graph
    del graph.value_info[:]
    parts: list[Any] = [model, graph, *graph.node, *graph.input, *graph.output, *graph.initializer]
    for part in parts:
        del part.metadata_props[:]
        part.ClearField("doc_string")
    used = {node.domain for node in graph.node} | {""}
    for opset in [opset for opset in model.opset_import if opset.domain not in used]:
        model.opset_import.remove(opset)
    if max(opset.version for opset in model.opset_import) <= LAST_OPSET_OF_IR_8:
        model.ir_version = 8
    return bytes(model.SerializeToString())


def _with_relu_before_pooling(model: bytes) -> bytes:
    """The order changes no value, but ONNX Runtime's quantizer drops a ReLU that follows a max pool."""
    import onnx

    parsed = onnx.load_from_string(model)
    nodes = parsed.graph.node
    for pool in (node for node in nodes if node.op_type == "MaxPool"):
        takers = [node for node in nodes if pool.output[0] in node.input]
        if [node.op_type for node in takers] == ["Relu"]:
            pool.op_type, takers[0].op_type = "Relu", "MaxPool"
            takers[0].attribute.extend(pool.attribute)
            del pool.attribute[:]
    return bytes(parsed.SerializeToString())


def quantize_onnx(model: bytes, calibration: np.ndarray) -> bytes:
    import onnx
    from onnxruntime import quantization

    input_name = onnx.load_from_string(model).graph.input[0].name

    class Reader(quantization.CalibrationDataReader):
        feeds = ({input_name: window[None]} for window in calibration)

        def get_next(self) -> dict[str, np.ndarray] | None:
            return next(self.feeds, None)

    with quietly() as folder:
        (folder / "float.onnx").write_bytes(_with_relu_before_pooling(model))
        quantization.quantize_static(
            folder / "float.onnx",
            folder / "int8.onnx",
            Reader(),
            quant_format=quantization.QuantFormat.QOperator,
            activation_type=quantization.QuantType.QUInt8,  # signed activations leave some layers in float on x86
            per_channel=True,
            reduce_range=True,  # full 8-bit weights overflow AVX2's sums, so results would depend on the CPU
        )
        return bare(onnx.load(folder / "int8.onnx"))


def quantize_tflite(model: bytes, calibration: np.ndarray) -> bytes:
    with quietly():
        from ai_edge_quantizer import calibrator, quantizer, recipe, recipe_manager
        from ai_edge_quantizer.utils import qsv_utils

        plan = recipe_manager.RecipeManager()
        plan.load_quantization_recipe(recipe.static_wi8_ai8())
        # The quantizer's own calibration averages the windows' ranges, which clips every lively window.
        ranges = calibrator.Calibrator(model, num_threads=1, qsv_update_func=qsv_utils.min_max_update)
        ranges.calibrate({"serving_default": [{"args_0": window[None]} for window in calibration]}, plan)
        tool = quantizer.Quantizer(bytearray(model), recipe.static_wi8_ai8())
        return pools_as_means(bytes(tool.quantize(ranges.get_model_qsvs()).quantized_model))


def require_quantizer(engine: str, model: bytes) -> None:
    if is_recurrent(engine, model):
        raise EdgeharError("the quantizers cannot calibrate a recurrent layer. Export it unrolled, or in int8")
    if engine == "onnx":
        require("onnx", "train", "quantizing")
    else:
        require("ai_edge_quantizer", "tflite-export", "quantizing")


QUANTIZERS = {"onnx": quantize_onnx, "tflite": quantize_tflite}
