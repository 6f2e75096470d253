"""Method 2 (Ronao and Cho, 2016): a deep 1D convnet, and its tFFT variant.

Chosen here: He initialisation, momentum that rises evenly over the epochs, and early stopping on subjects held
out of the training side, followed by a fit of that length on all of it.
For tFFT, each channel's two-sided log spectrum is one more input channel.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import nn

from edgehar.native.settings import FrontEndSettings
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.network import AsRow, Network
from edgehar.training.fitting.neural import NeuralRecipe


@dataclass(frozen=True)
class Ronao(NeuralRecipe):
    maps: tuple[int, ...] = (96, 192, 192)
    filter: int = 9
    pooling: int = 3
    dense: int = 1000
    fft: bool = False
    epochs: int = 40
    batch: int = 128
    learning_rate: float = 0.02
    patience: int = 12

    def front_end(self, dataset: Dataset) -> FrontEndSettings:
        return replace(super().front_end(dataset), features="time_and_spectrum" if self.fft else "")

    def network(self, shape: tuple[int, ...], classes: int) -> Network:
        length, maps = shape
        layers: list[nn.Module] = [AsRow()]
        for count in self.maps:
            length += self.filter - 1
            pooling = max(1, min(self.pooling, length))
            convolution = nn.Conv2d(maps, count, (1, self.filter), padding=(0, self.filter - 1))
            layers += [convolution, nn.MaxPool2d((1, pooling)), nn.ReLU()]
            length, maps = length // pooling, count
        layers += [nn.Flatten(), nn.Linear(length * maps, self.dense), nn.ReLU()]
        for layer in layers:
            if isinstance(layer, nn.Conv2d | nn.Linear):
                nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")
        return Network(nn.Sequential(*layers), shape, classes, dropout=0.2)

    def optimisers(self, network: Network) -> list[torch.optim.Optimizer]:
        # Not fused: when the gradient scaler skips the first step, that leaves the momentum as uninitialised memory.
        return [torch.optim.SGD(network.parameters(), self.learning_rate, 0.5, weight_decay=5e-5)]

    def schedule(self, group: dict[str, Any], progress: float) -> None:
        group["momentum"] = 0.5 + 0.49 * progress


RECIPES = {"ronao": Ronao(), "ronao-tfft": Ronao(maps=(200,), fft=True)}
