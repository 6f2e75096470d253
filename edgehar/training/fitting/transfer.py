"""Starting from a bundle's weights, which are read back from its float ONNX model."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import onnx
import torch
from torch import nn

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.screening import screen
from edgehar.errors import EdgeharError
from edgehar.native.settings import FrontEndSettings
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.network import Network

FRESH_KERNEL_NORM = 0.6
"""About what PyTorch initialises a filter to, which the learning rate is tuned for."""


def pretrained_front_end(path: Path, dataset: Dataset) -> FrontEndSettings:
    settings = read_bundle(path).front_end
    if settings.causal and settings.rate == dataset.rate and settings.hop <= dataset.window <= settings.length:
        return replace(settings, window=dataset.window, history=settings.length - dataset.window)
    if (settings.rate, settings.window) != (dataset.rate, dataset.window):
        raise EdgeharError(
            f"{path.name} takes {settings.window} samples at {settings.rate:g} Hz, and this data is cut otherwise. "
            "Match it with --model-rate and --window, or train from scratch."
        )
    return settings


def _kernels_and_biases(path: Path) -> list[list[torch.Tensor]]:
    model = read_bundle(path).models.get(("onnx", "float"))
    if model is None:
        return []
    screen("onnx", model)
    graph = onnx.load_from_string(model).graph
    values = {tensor.name: torch.tensor(onnx.numpy_helper.to_array(tensor)) for tensor in graph.initializer}
    return [[values[name] for name in node.input[1:]] for node in graph.node if node.op_type == "Conv"]


@torch.no_grad()
def copy_convolutions(path: Path, network: Network, inputs: torch.Tensor) -> None:
    """Export folded each batch normalisation into its convolution. This unfolds it on the new data's statistics."""
    saved = _kernels_and_biases(path)
    ours = [layer.weight.shape for layer in network.body.children() if isinstance(layer, nn.Conv2d)]
    if ours != [layer[0].shape for layer in saved]:
        raise EdgeharError(f"{path.name} is another network than this recipe's. Use the settings it was trained with.")
    values = inputs[:: max(1, len(inputs) // 1024)]
    for layer in network.body.eval().children():
        if isinstance(layer, nn.Conv2d):
            kernel, bias = saved.pop(0)
            shrink = kernel.flatten(1).norm(dim=1).clamp_min(1e-6) / FRESH_KERNEL_NORM
            layer.weight.copy_(kernel / shrink[:, None, None, None])
        elif isinstance(layer, nn.BatchNorm2d):
            layer.running_var, layer.running_mean = torch.var_mean(values, (0, 2, 3))
            layer.weight.copy_((layer.running_var + layer.eps).sqrt() * shrink)
            layer.bias.copy_(layer.running_mean * shrink + bias)
        values = layer(values)
    network.pretrained = True
