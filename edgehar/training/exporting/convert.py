"""A torch network to ONNX and TFLite, in float and in int8 with a scale for each output channel."""

from __future__ import annotations

import numpy as np
import torch
from torch import nn

from edgehar.errors import require
from edgehar.importing.quantizing import bare, quantize_onnx, quantize_tflite, quietly


def to_onnx(network: nn.Module, example: np.ndarray, outputs: tuple[str, ...] = ("scores", "embedding")) -> bytes:
    with quietly():
        names = {"input_names": ["window"], "output_names": list(outputs)}
        program = torch.onnx.export(network, (torch.from_numpy(example),), opset_version=18, dynamo=True, **names)  # type: ignore[arg-type]
    assert program is not None
    return bare(program.model_proto)


def to_tflite(network: nn.Module, example: np.ndarray) -> bytes:
    require("litert_torch", "tflite-export", "exporting to TFLite")
    with quietly():
        import litert_torch

        return bytes(litert_torch.convert(network, (torch.from_numpy(example),)).model_content())


EXPORTERS = {"onnx": (to_onnx, quantize_onnx), "tflite": (to_tflite, quantize_tflite)}
