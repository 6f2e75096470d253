"""Recipes that train a PyTorch network."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import torch
from torch import nn

from edgehar.errors import EdgeharError
from edgehar.native.settings import FrontEndSettings
from edgehar.native.signal import FrontEnd
from edgehar.training.data.augment import Augmentation
from edgehar.training.data.dataset import Dataset
from edgehar.training.exporting import convert as export
from edgehar.training.exporting.fitted import Fitted
from edgehar.training.fitting.network import Network
from edgehar.training.fitting.objective import Objective, WindowObjective
from edgehar.training.fitting.recipe import Job, Recipe, model_inputs, standardised
from edgehar.training.fitting.trainer import Trainer, predict

CALIBRATION_WINDOWS = 256


@dataclass
class FittedNetwork(Fitted):
    trainer: Any = None

    formats: ClassVar = (("onnx", "int8"), ("onnx", "float"), ("tflite", "int8"), ("tflite", "float"))

    def __post_init__(self) -> None:
        self._floats: dict[str, bytes] = {}

    def scores(self, inputs: np.ndarray) -> np.ndarray:
        return predict(self.trainer.deployable(), inputs)

    def export(self, engine: str, precision: str) -> bytes:
        convert, quantize = export.EXPORTERS[engine]
        if engine not in self._floats:
            self._floats[engine] = convert(self.trainer.deployable(), self.calibration[:1])
        return quantize(self._floats[engine], self.calibration) if precision == "int8" else self._floats[engine]

    def train_quantization_aware(self) -> None:
        self.trainer.train_quantization_aware()
        self._floats.clear()


@dataclass(frozen=True)
class NeuralRecipe(Recipe):
    epochs: int = 30
    batch: int = 64
    learning_rate: float = 2e-3
    patience: int = 0
    """If set, stop this many epochs after the best on validation windows, then fit on all for as long as the best."""

    label_smoothing: ClassVar[float] = 0.0

    def network(self, shape: tuple[int, ...], classes: int) -> Network:
        raise NotImplementedError

    def optimisers(self, network: Network) -> list[torch.optim.Optimizer]:
        return [torch.optim.AdamW(network.parameters(), self.learning_rate, weight_decay=0.01, fused=True)]

    def schedule(self, group: dict[str, Any], progress: float) -> None:
        """Set one optimiser group for this point, 0 to 1, of the training: warm up, then a cosine."""
        rising, falling = 0.04 + progress / 0.15, (1 + math.cos(math.pi * max(0, progress - 0.15) / 0.85)) / 2
        group["lr"] = group["initial_lr"] * min(rising, falling)

    def augmentation(self) -> Augmentation:
        return Augmentation()

    def window_weights(self, dataset: Dataset) -> np.ndarray:
        """How often each window is drawn, relative to the others."""
        return np.ones(len(dataset))

    def prepare(self, network: Network, inputs: torch.Tensor, job: Job) -> None:
        """Set the weights that supervised training starts from."""

    def scaled_front_end(self, dataset: Dataset, job: Job) -> FrontEndSettings:
        settings = self.front_end(dataset)
        return standardised(settings, dataset.windows(settings))

    def teachers(self, dataset: Dataset, job: Job) -> list[nn.Module]:
        """Networks on the same inputs whose mean prediction is learnt beside the labels."""
        return []

    def objective(self, dataset: Dataset, settings: FrontEndSettings, job: Job) -> Objective:
        objective = WindowObjective(dataset, settings, self.batch, self.window_weights(dataset), self.augmentation())
        objective.label_smoothing, objective.teachers = self.label_smoothing, self.teachers(dataset, job)
        return objective

    def fit(self, dataset: Dataset, job: Job) -> FittedNetwork:
        if self.epochs < 1 or self.batch < 2:
            raise EdgeharError("training needs at least 1 epoch and a batch of at least 2.")
        settings = self.scaled_front_end(dataset, job)
        trainer = Trainer(self, dataset, settings, job)
        trainer.train()
        history = trainer.history
        if self.patience:
            epochs, trainer = (
                trainer.best_epoch() + 1,
                Trainer(replace(self, patience=0), dataset, settings, job.helper(1)),
            )
            trainer.train(epochs)
        trainer.class_bias = [dataset.class_bias.get(label, 0.0) for label in dataset.labels]
        chosen = np.random.default_rng(job.seed).permutation(len(dataset))[:CALIBRATION_WINDOWS]
        calibration = model_inputs(FrontEnd(settings), dataset.subset(chosen).windows(settings))
        return FittedNetwork(settings, calibration, history, trainer)
