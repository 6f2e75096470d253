"""What the training loop is fed: batches, and the loss on them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from edgehar.native.settings import FrontEndSettings
from edgehar.native.signal import FrontEnd
from edgehar.training.data.augment import Augmentation, Sampler
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.network import Network
from edgehar.training.fitting.recipe import model_inputs

SMALLEST_EPOCH = 512
"""Windows. A small dataset is gone through several times an epoch, so that it gets enough steps."""
BATCHES_DRAWN_AT_ONCE = 8


class Objective:
    steps: int
    """Batches in an epoch."""
    examples: np.ndarray
    """Inputs as they were recorded."""

    def equip(self, network: Network) -> None:
        """Add any layers that only training uses."""

    def batches(self, random: np.random.Generator) -> Iterator[tuple[np.ndarray, ...]]:
        raise NotImplementedError

    def loss(self, network: Network, *batch: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """And the share of the batch that was right."""
        raise NotImplementedError


class WindowObjective(Objective):
    """The dataset's windows, each drawn as often as its weight says."""

    def __init__(
        self, dataset: Dataset, settings: FrontEndSettings, batch: int, weights: np.ndarray, augmentation: Augmentation
    ) -> None:
        self._front_end, self._batch, self._weights = FrontEnd(settings), batch, weights
        self.examples, self._targets = model_inputs(self._front_end, dataset.windows(settings)), dataset.targets
        self._sampler = None
        if augmentation != Augmentation():
            self._sampler = Sampler(dataset, dataset.tracks(settings), augmentation)
        self.steps = max(max(len(dataset), SMALLEST_EPOCH) // batch, 1)
        self.label_smoothing = 0.0
        self.teachers: list[nn.Module] = []

    def batches(self, random: np.random.Generator) -> Iterator[tuple[np.ndarray, ...]]:
        size, count = self._batch, self.steps * self._batch
        # Evenly spaced draws, so that equal weights mean each window once.
        marks = (np.arange(count) + random.random()) / count * self._weights.sum()
        order = random.permutation(np.searchsorted(np.cumsum(self._weights)[:-1], marks))
        for first in range(0, count, size * BATCHES_DRAWN_AT_ONCE):
            chosen = order[first : first + size * BATCHES_DRAWN_AT_ONCE]
            if self._sampler:
                windows, targets = self._sampler.draw(chosen, random)
                inputs = model_inputs(self._front_end, windows)
            else:
                inputs, targets = self.examples[chosen], self._targets[chosen]
            yield from zip(*(np.split(array, len(chosen) // size) for array in (inputs, targets)), strict=True)

    def loss(self, network: Network, *batch: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        inputs, targets = batch
        scores, _ = network(inputs)
        loss = functional.cross_entropy(scores, targets, label_smoothing=self.label_smoothing)
        if self.teachers:
            with torch.no_grad():
                taught = [teacher.to(inputs.device).eval()(inputs)[0].softmax(1) for teacher in self.teachers]
            loss = (loss + functional.cross_entropy(scores, torch.stack(taught).mean(0))) / 2
        return loss, (scores.argmax(1) == targets).float().mean()
