"""Method 4 (Sikder et al., 2019): one CNN on each signal's FFT and an identical one on its Welch power density.

Chosen here: body acceleration from a streaming third-order filter at 0.3 Hz, as UCI's; both spectra on a log
scale; Welch segments of half a window; and in each branch, convolutions of 32 and 64 maps with batch
normalisation and pooling, then a dense layer of 64.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import torch
from torch import nn

from edgehar.native.settings import BODY, FrontEndSettings
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.network import AsRow, Network
from edgehar.training.fitting.neural import NeuralRecipe
from edgehar.training.fitting.recipe import with_uci_gravity


def _branch(bins: int, signals: int) -> nn.Module:
    layers: list[nn.Module] = [AsRow()]
    for before, after in ((signals, 32), (32, 64)):
        layers += [
            nn.Conv2d(before, after, (1, 5), padding=(0, 2)),
            nn.BatchNorm2d(after),
            nn.ReLU(),
            nn.MaxPool2d((1, 2)),
        ]
    return nn.Sequential(*layers, nn.Flatten(), nn.Dropout(0.3), nn.Linear(64 * (bins // 4), 64), nn.ReLU())


class TwoBranches(nn.Module):
    def __init__(self, bins: int, signals: int) -> None:
        super().__init__()
        self.signals = signals
        self.frequency, self.power = _branch(bins, signals), _branch(bins, signals)

    def forward(self, spectra: torch.Tensor) -> torch.Tensor:
        return torch.cat(
            [self.frequency(spectra[..., : self.signals]), self.power(spectra[..., self.signals :])], dim=1
        )


@dataclass(frozen=True)
class Sikder(NeuralRecipe):
    epochs: int = 40

    def front_end(self, dataset: Dataset) -> FrontEndSettings:
        plain = with_uci_gravity(super().front_end(dataset))
        return replace(plain, channels=(*plain.channels, *BODY), features="spectrum_and_power")

    def network(self, shape: tuple[int, ...], classes: int) -> Network:
        return Network(TwoBranches(shape[0], shape[1] // 2), shape, classes, dropout=0.3)


RECIPES = {"sikder": Sikder()}
