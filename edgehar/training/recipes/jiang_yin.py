"""Jiang and Yin, a baseline of method 1: an image of the signals, and two convolutions with average pooling.

The sizes and the image are those behind the published WHARF figures (arturjordao/WearableSensorData): columns x, y, z,
x with their halves swapped, 5 and 10 filters of 4×4, pooling of 2×2, and a dense layer of 120. That code takes no DFT,
though the method does: `dft=true` adds it. Chosen here: AdamW.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from torch import nn

from edgehar.native.settings import FrontEndSettings
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.network import AsWideImage, Network
from edgehar.training.fitting.neural import NeuralRecipe


@dataclass(frozen=True)
class JiangYin(NeuralRecipe):
    dft: bool = False
    epochs: int = 20
    batch: int = 32
    learning_rate: float = 6e-3

    def front_end(self, dataset: Dataset) -> FrontEndSettings:
        return replace(super().front_end(dataset), features="activity_image" if self.dft else "signal_image")

    def network(self, shape: tuple[int, ...], classes: int) -> Network:
        body = nn.Sequential(
            AsWideImage(),
            *(nn.ZeroPad2d((1, 2, 1, 2)), nn.Conv2d(1, 5, 4), nn.ReLU(), nn.AvgPool2d(2)),
            *(nn.ZeroPad2d((1, 2, 1, 2)), nn.Conv2d(5, 10, 4), nn.ReLU(), nn.AvgPool2d(2)),
            *(nn.Flatten(), nn.Linear(10 * (shape[0] // 4) * (shape[1] // 4), 120), nn.ReLU()),
        )
        return Network(body, shape, classes)


RECIPES = {"jiang-yin": JiangYin()}
