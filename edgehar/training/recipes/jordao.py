"""Method 1 (Jordao and Schwartz): attitude features and signal partition. Also Chen and Xue's net, their baseline.

Chosen here, where the paper is silent: ReLU, AdamW, standardised channels, four blocks in the partition, and
unpadded convolutions, except that a kernel shrinks to fit what is left of a narrow or short input. The blocks
are shuffled anew for each training batch, and deployed in one fixed order. Chen and Xue's net has 18, 36 and 24
filters, and only its first kernel is two columns wide.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import torch
from torch import nn

from edgehar.native.settings import ACCELERATION, TRANSLATIONAL, FrontEndSettings
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.network import AsWideImage, Network
from edgehar.training.fitting.neural import NeuralRecipe
from edgehar.training.fitting.recipe import choose

INPUTS = {
    "raw": ACCELERATION,
    "attitude": ("pitch", "roll"),
    "translational": TRANSLATIONAL,
    "all": (*ACCELERATION, "pitch", "roll", *TRANSLATIONAL),
}


class Partition(nn.Module):
    def __init__(self, blocks: int) -> None:
        super().__init__()
        self.deployed_order = torch.randperm(blocks, generator=torch.Generator().manual_seed(1)).tolist()

    def forward(self, window: torch.Tensor) -> torch.Tensor:
        blocks = len(self.deployed_order)
        size = window.shape[1] // blocks
        order = torch.randperm(blocks).tolist() if self.training else self.deployed_order
        return torch.cat([window, *(window[:, block * size : (block + 1) * size] for block in order)], dim=1)


@dataclass(frozen=True)
class Jordao(NeuralRecipe):
    inputs: str = "all"
    partition: int = 4
    """Blocks, or 0 for none."""
    filters: tuple[int, ...] = (24, 48, 32)
    kernel_height: int = 12
    kernel_width: int = 2
    wide_layers: int = 3
    """How many of the convolutions use the kernel's width."""
    epochs: int = 15
    batch: int = 32
    learning_rate: float = 3e-3

    def front_end(self, dataset: Dataset) -> FrontEndSettings:
        channels = choose("inputs", self.inputs, INPUTS)
        return replace(super().front_end(dataset), channels=channels, filter_order=4, filter_cutoff=0.1)

    def network(self, shape: tuple[int, ...], classes: int) -> Network:
        (rows, columns), maps = shape, 1
        layers: list[nn.Module] = [AsWideImage()]
        if self.partition:
            layers.insert(0, Partition(self.partition))
            rows += rows // self.partition * self.partition
        for index, filters in enumerate(self.filters):
            width = self.kernel_width if index < self.wide_layers else 1
            kernel = (max(1, min(self.kernel_height, rows - 1)), max(1, min(width, columns)))
            layers += [nn.Conv2d(maps, filters, kernel[::-1]), nn.MaxPool2d((1, 2)), nn.ReLU()]
            rows, columns, maps = (rows - kernel[0] + 1) // 2, columns - kernel[1] + 1, filters
        return Network(nn.Sequential(*layers, nn.Flatten()), shape, classes)


RECIPES = {
    "jordao": Jordao(),
    "chen-xue": Jordao(inputs="raw", partition=0, filters=(18, 36, 24), wide_layers=1),
}
