"""Jiang and Yin, a baseline of method 1: the DFT of a signal image, and two convolutions with average pooling.

Chosen here: the image's columns are every pair of channels, its DFT is on a log scale, and the net has 5 and 10
filters of 5×5, pooling of 4×2 and 2×2, and a dense layer of 120.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from torch import nn

from edgehar.native.settings import FrontEndSettings
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.network import AsImage, Network
from edgehar.training.fitting.neural import NeuralRecipe


@dataclass(frozen=True)
class JiangYin(NeuralRecipe):
    epochs: int = 20
    batch: int = 32
    learning_rate: float = 6e-3

    def front_end(self, dataset: Dataset) -> FrontEndSettings:
        return replace(super().front_end(dataset), features="activity_image")

    def network(self, shape: tuple[int, ...], classes: int) -> Network:
        body = nn.Sequential(
            AsImage(),
            *(nn.Conv2d(1, 5, 5, padding=2), nn.ReLU(), nn.AvgPool2d((4, 2))),
            *(nn.Conv2d(5, 10, 5, padding=2), nn.ReLU(), nn.AvgPool2d(2)),
            *(nn.Flatten(), nn.Linear(10 * (shape[0] // 8) * (shape[1] // 4), 120), nn.ReLU()),
        )
        return Network(body, shape, classes)


RECIPES = {"jiang-yin": JiangYin()}
