"""A causal network on signals that no turn or mirroring of the sensor changes. It needs no mounting.

It decides after one window, and from then on also sees as long again before it. It alone learns from recordings
that have only a set of allowed classes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import torch

from edgehar.errors import EdgeharError
from edgehar.native.settings import MOTION, FrontEndSettings
from edgehar.training.data.clips import SLOWEST_SENSOR
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.causal import LAYERS, STRIDE, CausalNetwork, ClipObjective
from edgehar.training.fitting.muon import muon_and_adamw
from edgehar.training.fitting.network import Network
from edgehar.training.fitting.neural import NeuralRecipe
from edgehar.training.fitting.objective import Objective
from edgehar.training.fitting.recipe import DecisionPolicy, Job
from edgehar.training.fitting.transfer import copy_convolutions, pretrained_front_end

GRAVITY_HERTZ = 0.5
KNEE, LIMIT = 0.01, 5.0
SCALES = (2.5, 2.5, 2.5, 2.5, 1.8, 1.8, 2.5, 2.5, 2.5, 2.5, 2.5, 2.5)
"""Fixed, with no offset, so that a wrist at rest and a stream that has not begun are both zeros."""


@dataclass(frozen=True)
class Everyday(NeuralRecipe):
    widths: tuple[int, ...] = (32, 48, 64, 64, 64)
    dense: int = 96
    dropout: float = 0.1
    epochs: int = 80
    learning_rate: float = 0.02

    windowing: ClassVar = (20.0, 4.0)
    learns_from_weak: ClassVar = True
    starts_from_bundles: ClassVar = True
    # Any movement of daily life has a class, so little is unknown; and `rest` takes all but a sensor lying dead still.
    policy: ClassVar = DecisionPolicy(
        held_share=0.125, refit_up_to=50_000, switch_chance=0.1, known_kept=0.995, still_motion=0.001
    )

    def front_end(self, dataset: Dataset) -> FrontEndSettings:
        rate, window = dataset.rate, dataset.window
        hop = STRIDE * max(1, round(rate / STRIDE))
        history = STRIDE * (max(2 * window, 160) // STRIDE) - window
        plain = FrontEndSettings(rate, window, hop, MOTION, "streaming", 2, GRAVITY_HERTZ / (rate / 2), history=history)
        slowest = min(0.95 * SLOWEST_SENSOR, 0.75 * rate)
        return replace(plain, knee=(KNEE,) * len(MOTION), scale=SCALES, limit=LIMIT, lowest_rate=slowest)

    def scaled_front_end(self, dataset: Dataset, job: Job) -> FrontEndSettings:
        return pretrained_front_end(job.start_from, dataset) if job.start_from else self.front_end(dataset)

    def network(self, shape: tuple[int, ...], classes: int) -> Network:
        if not 2 <= len(self.widths) <= len(LAYERS):
            raise EdgeharError(f"widths takes 2 to {len(LAYERS)} numbers.")
        return CausalNetwork(self.widths, self.dense, shape, classes, self.dropout)

    def prepare(self, network: Network, inputs: torch.Tensor, job: Job) -> None:
        if job.start_from:
            copy_convolutions(job.start_from, network, inputs)

    def optimisers(self, network: Network) -> list[torch.optim.Optimizer]:
        return muon_and_adamw(network, self.learning_rate, 4e-3)

    def objective(self, dataset: Dataset, settings: FrontEndSettings, job: Job) -> Objective:
        return ClipObjective(dataset, settings, self.batch)


RECIPES = {"everyday": Everyday()}
