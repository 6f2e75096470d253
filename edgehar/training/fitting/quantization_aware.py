"""Quantization-aware training: a network that rounds as its int8 export will."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import nn
from torch.nn.utils import parametrize

WEIGHT_LEVELS = 64
"""Each way from zero, as in the ONNX export, the coarser of the two."""


def _rounded(values: torch.Tensor, step: torch.Tensor) -> torch.Tensor:
    """Rounded on the way forward, untouched on the way back."""
    step = step.detach().clamp_min(1e-7)
    return values + (torch.round(values / step) * step - values).detach()


class _RoundedPerChannel(nn.Module):
    """Folding in batch normalisation only rescales each channel, so it leaves this rounding as it is."""

    def forward(self, weight: torch.Tensor) -> torch.Tensor:
        return _rounded(weight, weight.abs().amax(tuple(range(1, weight.ndim)), keepdim=True) / WEIGHT_LEVELS)


def _round_input(_layer: nn.Module, inputs: tuple[torch.Tensor]) -> torch.Tensor:
    (values,) = inputs
    return _rounded(values, (values.max().clamp_min(0) - values.min().clamp_max(0)) / 255)


@contextmanager
def fake_quantization(network: nn.Module) -> Iterator[None]:
    layers = [layer for layer in network.modules() if isinstance(layer, nn.Conv2d | nn.Linear)]
    hooks = [layer.register_forward_pre_hook(_round_input) for layer in layers]
    for layer in layers:
        parametrize.register_parametrization(layer, "weight", _RoundedPerChannel())
    try:
        yield
    finally:
        for layer, hook in zip(layers, hooks, strict=True):
            parametrize.remove_parametrizations(layer, "weight", leave_parametrized=False)
            hook.remove()
