"""Our own model: five convolutions, then mean and max pooling. It uses only operators that TFLite Micro has.

Every setting was chosen on validation subjects.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np
import torch
from torch import nn

from edgehar.native.settings import ACCELERATION, BODY, GRAVITY, ROTATION, SWEEP, SWING, FrontEndSettings
from edgehar.training.data.augment import DISGUISES, Augmentation
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.muon import muon_and_adamw
from edgehar.training.fitting.network import AsRow, Network
from edgehar.training.fitting.neural import FittedNetwork, NeuralRecipe
from edgehar.training.fitting.recipe import Job, choose
from edgehar.training.fitting.transfer import copy_convolutions, pretrained_front_end

KNEE = 0.002
"""g or rad/s. The sway that tells standing from sitting is this small, and would otherwise round to nothing."""
_FINE = {"epochs": 50, "inputs": "posture", "cutoff": 0.8, "gain": 0.15, "blank": 0.3, "denoise": 0.7}
_COARSE = {"epochs": 100, "inputs": "turning", "cutoff": 1.5, "reach": 0.2, "force": 0.3, "denoise": 0.3}
_COARSE |= {"calibrated": 0.4, "disguise": 0.1, "wearer_balance": 0.5}
PRESETS: dict[str, dict[str, Any]] = {"fine": _FINE, "coarse": _COARSE}
"""`coarse` is for a sensor with steps as large as WHARF's 0.05 g, under which there is no small movement to save."""
FEWEST_WINDOWS = 100
"""A wearer with fewer is balanced as if they had this many, so that a handful is not learnt by heart."""


def _posture(plain: FrontEndSettings, gyroscope: bool) -> FrontEndSettings:
    channels = (*GRAVITY, *BODY, "vertical", "horizontal", *((*ROTATION, "yaw_rate") if gyroscope else ()))
    return replace(plain, channels=channels, knee=tuple(0.0 if name in GRAVITY else KNEE for name in channels))


def _turning(plain: FrontEndSettings, gyroscope: bool) -> FrontEndSettings:
    return replace(plain, channels=(*ACCELERATION, "horizontal", "magnitude", "rise", *SWEEP, *SWING))


INPUTS = {"posture": _posture, "turning": _turning}


class MeanAndMax(nn.Module):
    def __init__(self, length: int) -> None:
        super().__init__()
        self.mean, self.max = nn.AvgPool2d((1, length)), nn.MaxPool2d((1, length))

    def forward(self, maps: torch.Tensor) -> torch.Tensor:
        return torch.cat([self.mean(maps), self.max(maps)], dim=1).flatten(1)


@dataclass(frozen=True)
class Default(NeuralRecipe):
    preset: str = ""
    """One of `PRESETS`; by default the one that the dataset names."""
    inputs: str = ""
    widths: tuple[int, ...] = (32, 48, 64, 72, 80)
    kernel: int = 5
    dropout: float = 0.2
    ensemble: int = 0
    """Teachers to distil from."""
    epochs: int = 0
    """0 takes the preset's."""
    learning_rate: float = 0.05
    stretch: float = 0.2
    # None takes each of these from the preset. `Augmentation` says what those that it shares mean.
    rotation: float | None = None
    gain: float | None = None
    reach: float | None = None
    force: float | None = None
    blank: float | None = None
    denoise: float | None = None
    calibrated: float | None = None
    disguise: float | None = None
    cutoff: float | None = None
    """Hz, of the gravity filter."""
    wearer_balance: float | None = None
    """0 draws every window equally often, and 1 every wearer."""

    label_smoothing: ClassVar = 0.1
    starts_from_bundles: ClassVar = True

    def suited_to(self, dataset: Dataset) -> Default:
        """With the preset filled in."""
        preset = choose("preset", self.preset or dataset.origin.preset, PRESETS) | {"rotation": dataset.origin.wobble}
        unset = {item.name: preset.get(item.name, 0.0) for item in fields(self) if getattr(self, item.name) is None}
        unset |= {"gyroscope": self.gyroscope, "epochs": self.epochs or preset["epochs"]}
        return replace(self, inputs=self.inputs or preset["inputs"], **unset)

    def fit(self, dataset: Dataset, job: Job) -> FittedNetwork:
        return NeuralRecipe.fit(self.suited_to(dataset), dataset, job)

    def front_end(self, dataset: Dataset) -> FrontEndSettings:
        suited = self.suited_to(dataset)
        plain = replace(
            super().front_end(dataset), filter_order=2, filter_cutoff=(suited.cutoff or 0) / (dataset.rate / 2)
        )
        return choose("inputs", suited.inputs, INPUTS)(plain, self.uses_gyroscope(dataset))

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
        return muon_and_adamw(network, self.learning_rate, 6e-3)

    def augmentation(self) -> Augmentation:
        shared = {item.name: getattr(self, item.name) or 0 for item in fields(Augmentation) if hasattr(self, item.name)}
        return Augmentation(shift=0.25, **shared)

    def window_weights(self, dataset: Dataset) -> np.ndarray:
        """Full balancing of classes cost accuracy on validation subjects, so only the rarest are lifted."""
        counts = np.bincount(dataset.targets).clip(1)
        _, wearers, worn = np.unique(dataset.subjects, return_inverse=True, return_counts=True)
        by_wearer = worn.clip(FEWEST_WINDOWS) ** -float(self.wearer_balance or 0)
        return np.maximum(1, counts.max() / 10 / counts)[dataset.targets] * by_wearer[wearers]

    def teachers(self, dataset: Dataset, job: Job) -> list[nn.Module]:
        teacher = replace(self, ensemble=0, epochs=max(1, self.epochs // 2))
        return [teacher.fit(dataset, job.helper(number)).trainer.network for number in range(1, self.ensemble + 1)]


RECIPES = {"default": Default()}
