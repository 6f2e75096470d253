"""Our own model: five convolutions, then mean and max pooling. It uses only operators that TFLite Micro has.

Every setting was chosen on validation subjects; docs/results.md says what was tried.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import torch
from torch import nn

from edgehar.frontend.settings import ACCELERATION, BODY, GRAVITY, ROTATION, FrontEndSettings
from edgehar.training.augment import DISGUISES, Augmentation
from edgehar.training.dataset import Dataset
from edgehar.training.datasets import wharf
from edgehar.training.muon import Muon
from edgehar.training.neural import AsRow, FittedNetwork, Network, NeuralRecipe
from edgehar.training.recipe import Job
from edgehar.training.transfer import copy_convolutions, pretrained_front_end

GRAVITY_CUTOFF = 0.8
"""Hz."""
KNEE = 0.002
"""g or rad/s. The sway that tells standing from sitting is this small, and would otherwise round to nothing."""


class MeanAndMax(nn.Module):
    def __init__(self, length: int) -> None:
        super().__init__()
        self.mean, self.max = nn.AvgPool2d((1, length)), nn.MaxPool2d((1, length))

    def forward(self, maps: torch.Tensor) -> torch.Tensor:
        return torch.cat([self.mean(maps), self.max(maps)], dim=1).flatten(1)


@dataclass(frozen=True)
class Default(NeuralRecipe):
    widths: tuple[int, ...] = (32, 48, 64, 72, 80)
    kernel: int = 5
    dropout: float = 0.2
    rotation: float | None = None
    """Degrees. None takes it from the dataset."""
    stretch: float = 0.2
    gain: float = 0.15
    blank: float = 0.3
    disguise: float | None = None
    """Share of windows that train the embedding on made-up movements, so that it can be taught new ones.
    None means a tenth on WHARF, whose model is the one that `teach` builds on, and otherwise none."""
    ensemble: int = 0
    """Teachers to distil from."""
    epochs: int = 50
    learning_rate: float = 0.05

    label_smoothing: ClassVar = 0.1

    def fit(self, dataset: Dataset, job: Job) -> FittedNetwork:
        rotation = dataset.origin.wobble if self.rotation is None else self.rotation
        disguise = 0.1 * (dataset.origin == wharf.ORIGIN) if self.disguise is None else self.disguise
        return NeuralRecipe.fit(replace(self, rotation=rotation, disguise=disguise), dataset, job)

    def front_end(self, dataset: Dataset) -> FrontEndSettings:
        plain = replace(super().front_end(dataset), filter_order=2, filter_cutoff=GRAVITY_CUTOFF / (dataset.rate / 2))
        if dataset.origin.step:  # under coarse steps there is no small movement to save
            return replace(plain, channels=(*ACCELERATION, "vertical", "horizontal"))
        turning = (*ROTATION, "yaw_rate") if self.uses_gyroscope(dataset) else ()
        channels = (*GRAVITY, *BODY, "vertical", "horizontal", *turning)
        return replace(plain, channels=channels, knee=tuple(0.0 if name in GRAVITY else KNEE for name in channels))

    def scaled_front_end(self, dataset: Dataset, job: Job) -> FrontEndSettings:
        return (
            pretrained_front_end(job.start_from, dataset) if job.start_from else super().scaled_front_end(dataset, job)
        )

    def network(self, shape: tuple[int, ...], classes: int) -> Network:
        length, maps = shape
        layers: list[nn.Module] = [AsRow()]
        for index, width in enumerate(self.widths):
            stride, padding = 1 if index == len(self.widths) - 1 else 2, self.kernel // 2
            convolution = nn.Conv2d(maps, width, (1, self.kernel), (1, stride), (0, padding), bias=False)
            layers += [convolution, nn.BatchNorm2d(width), nn.ReLU(inplace=True)]
            length, maps = (length + 2 * padding - self.kernel) // stride + 1, width
        outputs = classes * (DISGUISES if self.disguise else 1)
        return Network(nn.Sequential(*layers, MeanAndMax(length)), shape, outputs, self.dropout)

    def prepare(self, network: Network, inputs: torch.Tensor, job: Job) -> None:
        if job.start_from:
            copy_convolutions(job.start_from, network, inputs)

    def optimisers(self, network: Network) -> list[torch.optim.Optimizer]:
        kernels = [weight for weight in network.parameters() if weight.ndim == 4]
        others = [weight for weight in network.parameters() if weight.ndim < 4]
        rate = self.learning_rate / 5 if network.pretrained else self.learning_rate
        return [Muon(kernels, rate, weight_decay=0.1), torch.optim.AdamW(others, 6e-3, weight_decay=0.05, fused=True)]

    def augmentation(self) -> Augmentation:
        return Augmentation(self.rotation or 0, self.stretch, self.gain, 0.25, 0.7, self.disguise or 0, self.blank)

    def class_weights(self, counts: np.ndarray) -> np.ndarray:
        """Full balancing cost accuracy on validation subjects, so only the rarest classes are lifted."""
        return np.maximum(1, counts.max() / 10 / counts)

    def teachers(self, dataset: Dataset, job: Job) -> list[nn.Module]:
        teacher = replace(self, ensemble=0, epochs=max(1, self.epochs // 2))
        return [teacher.fit(dataset, job.helper(number)).trainer.network for number in range(1, self.ensemble + 1)]


RECIPES = {"default": Default()}
