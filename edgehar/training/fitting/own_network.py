"""The user's own torch network as a recipe."""

from __future__ import annotations

import copy
import hashlib
import runpy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch
from torch import nn

from edgehar.errors import EdgeharError
from edgehar.training.data.augment import Augmentation
from edgehar.training.fitting.network import Network
from edgehar.training.fitting.neural import NeuralRecipe


class _Body(nn.Module):
    def __init__(self, module: nn.Module, channels_first: bool) -> None:
        super().__init__()
        self.module, self.channels_first = module, channels_first

    def forward(self, window: torch.Tensor) -> torch.Tensor:
        return self.module(window.transpose(1, 2) if self.channels_first else window).flatten(1)


@dataclass(frozen=True)
class OwnNetwork(NeuralRecipe):
    """It is given standardised acceleration as (n, time, channel), or as (n, channel, time) if only that fits it.
    One dense layer, from its output to the classes, is added."""

    rotation: float = 10.0
    """Degrees by which windows are turned."""
    identity: str = ""
    """Tells its saved runs from another network's."""
    source: Any = field(default=None, repr=False, compare=False)
    """A module, a function of the input's shape and the count of classes, or a file that calls either `network`."""

    def augmentation(self) -> Augmentation:
        return Augmentation(rotation=self.rotation, stretch=0.1, gain=0.1, shift=0.25)

    def network(self, shape: tuple[int, ...], classes: int) -> Network:
        given, failure = _defined_in(self.source) if isinstance(self.source, Path) else self.source, None
        for channels_first in (False, True):
            try:
                body = _Body(
                    copy.deepcopy(given) if isinstance(given, nn.Module) else given(shape, classes), channels_first
                )
                body.cpu().float().eval()(torch.zeros(2, *shape))
                return Network(body, shape, classes)
            except Exception as error:  # the user's code can raise anything
                failure = failure or error
        raise EdgeharError(
            f"the network cannot take inputs of shape (n, {shape[0]}, {shape[1]}): {failure}"
        ) from failure


def _defined_in(path: Path) -> Any:
    try:
        found = runpy.run_path(str(path)).get("network")
    except Exception as error:
        raise EdgeharError(f"cannot run {path}: {error!r}. Mend it, or check --recipe.") from error
    if not callable(found):
        raise EdgeharError(
            f"{path} must define `network`: a torch module, or a function of (shape, classes) that makes one."
        )
    return found


def own_network(source: Any) -> OwnNetwork:
    if isinstance(source, Path):
        _defined_in(source)
        return OwnNetwork(identity=hashlib.sha256(source.read_bytes()).hexdigest()[:12], source=source.absolute())
    if not callable(source):
        raise EdgeharError("network= takes a torch.nn.Module, or a function of (shape, classes) that makes one.")
    return OwnNetwork(identity=type(source).__name__, source=source)
