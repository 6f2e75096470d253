"""A torch module that was trained elsewhere, as files for both engines."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import nn

from edgehar.errors import EdgeharError
from edgehar.events.command_events import EXPORT
from edgehar.importing.adapting import Adapted, Source, adapt, trial_windows
from edgehar.importing.description import USUAL_CHANNELS, Description
from edgehar.importing.layout import Layout
from edgehar.messages import EventHandler
from edgehar.runtime.engines.plain import open_plain, reason_of
from edgehar.training.exporting.convert import to_onnx, to_tflite

TOLERANCE = 0.01
"""Of the range of a window's scores, between the module and an export."""
COMPARED_WINDOWS = 4
"""The smallest of the trial windows. On larger ones a recurrent layer is chaotic, and rounding errors grow."""


class _FirstOutput(nn.Module):
    """A recurrent module often gives its state after its scores."""

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.module = module

    def forward(self, window: torch.Tensor) -> Any:
        given = self.module(window)
        return given[0] if isinstance(given, tuple | list) else given


def _layout_of(network: nn.Module, description: Description) -> Layout:
    """A module does not declare its input, so each likely one is tried."""
    window = description.window_samples
    if window is None:
        raise EdgeharError("a torch module does not say how long its window is. Give window=, in seconds.")
    named = description.named_channels()
    orders = (True, False) if description.channels_first is None else (description.channels_first,)
    fitting = []
    failures = []
    for channels in [len(named)] if named else USUAL_CHANNELS:
        for first in orders:
            shape = (1, channels, window) if first else (1, window, channels)
            try:
                with torch.no_grad():
                    network(torch.zeros(shape))
                fitting.append(Layout(shape, window, channels, first))
            except Exception as error:  # the user's code can raise anything
                failures.append(f"{shape} gives: {reason_of(error)}")
    if not fitting:
        raise EdgeharError(
            f"the module takes no window of {window} samples. {failures[0]}. Check window= and channels=."
        )
    if len(fitting) > 1:
        shapes = " and ".join(str(layout.shape) for layout in fitting)
        raise EdgeharError(f"the module takes {shapes}. Say which it learnt from, with channels= and channels_first=.")
    return fitting[0]


def _check(network: nn.Module, source: Source, layout: Layout) -> None:
    plain = open_plain(source.engine, source.content)
    for window in trial_windows(layout)[:COMPARED_WINDOWS]:
        with torch.no_grad():
            expected = network(torch.from_numpy(window)).numpy()
        if not np.allclose(plain.run(window)[0], expected, TOLERANCE, TOLERANCE * np.ptp(expected) + 1e-4):
            raise ValueError("the export does not compute what the module does")


def adapt_module(module: Any, description: Description, on_event: EventHandler) -> tuple[Source, list[Adapted]]:
    """ONNX must work. TFLite is left out, with the reason, if it does not. The module itself is not changed."""
    if not isinstance(module, nn.Module):
        raise EdgeharError("import_model takes a torch.nn.Module, or the path of an ONNX or TFLite file.")
    network = _FirstOutput(copy.deepcopy(module)).cpu().float().eval()
    layout = _layout_of(network, description)
    description = replace(description, channels_first=layout.channels_first)
    example = np.zeros(layout.shape, np.float32)
    name = type(module).__name__
    try:
        source = Source("onnx", to_onnx(network, example, ("scores",)), name)
        _check(network, source, layout)
    except Exception as error:  # the exporters share no exception type
        raise EdgeharError(
            f"torch cannot export {name} to ONNX: {reason_of(error.__cause__ or error)}. "
            "Its forward must not branch on the samples' values."
        ) from error
    models = [adapt(source, description)]
    try:
        lite = Source("tflite", to_tflite(network, example), name)
        _check(network, lite, layout)
        kind = "probabilities" if models[0].probabilities else "logits"
        models.append(adapt(lite, replace(description, scores=kind)))
    except Exception as error:
        on_event(EXPORT.event(f"the bundle will hold ONNX only: {reason_of(error)}"))
    return source, models
