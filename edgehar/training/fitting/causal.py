"""A network that only looks back, and the objective that trains it on clips."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from edgehar.native.settings import FrontEndSettings
from edgehar.native.signal import FrontEnd
from edgehar.training.data.clips import ClipSampler
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.network import AsRow, Network
from edgehar.training.fitting.objective import BATCHES_DRAWN_AT_ONCE, SMALLEST_EPOCH, Objective
from edgehar.training.fitting.recipe import model_inputs

LAYERS = ((6, 2, 1), (4, 2, 1), (3, 1, 1), (3, 1, 2), (3, 1, 1))
"""Kernel, stride and dilation. None is padded, so a frame never changes once it has been computed."""
STRIDE = 4
RECENT_FRAMES = 5
LARGEST_EPOCH = 12_800
BANDS = 8
DETAIL_WEIGHT, SPECTRUM_WEIGHT, ARROW_WEIGHT = 0.3, 0.3, 0.2
SMOOTHING = 0.02


class RecentAndAll(nn.Module):
    """The mean of the last few frames, which lets a label change quickly, beside the mean of all."""

    def __init__(self, frames: int) -> None:
        super().__init__()
        self.recent, self.all = nn.AvgPool2d((1, RECENT_FRAMES)), nn.AvgPool2d((1, frames))

    def forward(self, maps: torch.Tensor) -> torch.Tensor:
        return torch.cat([self.recent(maps[..., -RECENT_FRAMES:]), self.all(maps)], dim=1).flatten(1)


class CausalNetwork(Network):
    def __init__(
        self, widths: tuple[int, ...], dense: int, shape: tuple[int, ...], classes: int, dropout: float
    ) -> None:
        (frames, maps), layers = shape, list[nn.Module]([AsRow()])
        for width, (kernel, stride, dilation) in zip(widths, LAYERS, strict=False):
            convolution = nn.Conv2d(maps, width, (1, kernel), (1, stride), dilation=(1, dilation), bias=False)
            layers += [convolution, nn.BatchNorm2d(width), nn.ReLU6(inplace=True)]  # bounded, for int8's sake
            frames, maps = (frames - (kernel - 1) * dilation - 1) // stride + 1, width
        super().__init__(nn.Sequential(*layers, RecentAndAll(frames)), shape, classes, dropout)
        self.hidden, self.head = nn.Sequential(nn.Linear(2 * maps, dense), nn.ReLU()), nn.Linear(dense, classes)

    def forward(self, window: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        embedding = self.body(window)
        return self.head(self.hidden(self.dropout(embedding))), embedding


def _spectra(inputs: torch.Tensor) -> torch.Tensor:
    """Each channel's power in a few bands, on a log scale and standardised over the batch."""
    power = torch.fft.rfft(inputs.float().transpose(1, 2)).abs().square()
    bands = torch.log(functional.adaptive_avg_pool1d(power[..., : power.shape[2] * 2 // 3], BANDS) + 1).flatten(1)
    return (bands - bands.mean(0)) / (bands.std(0) + 0.1)


class ClipObjective(Objective):
    """Beside the classes, the embedding must tell each set's own finer labels, the input's spectrum, and whether a
    weak clip runs backward (as in Yuan et al., 2024). Those keep in it what teaching new movements needs."""

    def __init__(self, dataset: Dataset, settings: FrontEndSettings, batch: int) -> None:
        self._front_end, self._batch = FrontEnd(settings), batch
        self._sampler = ClipSampler(dataset, settings.length)
        self.examples = model_inputs(self._front_end, dataset.thinned(1024).windows(settings))
        self.steps = max(int(np.clip(len(dataset), SMALLEST_EPOCH, LARGEST_EPOCH)) // batch, 1)
        self._sizes = [self._sampler.detail_count, BANDS * len(settings.channels), 1]

    def equip(self, network: Network) -> None:
        network.add_module("probe", nn.Linear(network.embedding_size, sum(self._sizes)))

    def batches(self, random: np.random.Generator) -> Iterator[tuple[np.ndarray, ...]]:
        for first in range(0, self.steps, BATCHES_DRAWN_AT_ONCE):
            count = min(BATCHES_DRAWN_AT_ONCE, self.steps - first)
            clips = self._sampler.draw(count * self._batch, random)
            arrays = (self._front_end.clips(clips.samples, clips.firsts), clips.allowed, clips.details)
            yield from zip(*(np.split(array, count) for array in arrays), strict=True)

    def loss(self, network: Network, *batch: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        inputs, allowed, details = batch
        scores, embedding = network(inputs)
        chances, forward, labelled = scores.float().log_softmax(1), allowed.any(1), details >= 0
        surprise = -torch.logsumexp(chances + torch.log(allowed + 1e-8), dim=1)
        loss = (surprise * forward).mean() - SMOOTHING * (chances.mean(1) * labelled).mean()
        finer, spectra, arrow = network.get_submodule("probe")(embedding).float().split(self._sizes, dim=1)
        loss += DETAIL_WEIGHT * functional.cross_entropy(finer, details, ignore_index=-1, reduction="sum") / len(finer)
        loss += SPECTRUM_WEIGHT * functional.mse_loss(spectra, _spectra(inputs))
        loss += ARROW_WEIGHT * functional.binary_cross_entropy_with_logits(
            arrow[:, 0], 1 - forward.float(), 3.0 * ~labelled
        )
        right = allowed.gather(1, scores.argmax(1, keepdim=True))[:, 0] > 0
        return loss, (right & labelled).sum() / labelled.sum().clamp_min(1)
