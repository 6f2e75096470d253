"""Baselines of method 2: PCA with an MLP, a stacked denoising autoencoder, and hand-crafted features.

Chosen here: 100 principal components; autoencoder layers of 500 and 200 with a fifth of their inputs masked.
The hand-crafted features are method 3's statistics of body acceleration, gravity, magnitude and rotation: a
stand-in for the 561 that UCI ships, which cannot be computed on a device because their code was never published.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import torch
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.naive_bayes import GaussianNB
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from torch import nn

from edgehar.native.settings import BODY, GRAVITY, ROTATION, FrontEndSettings
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.classic import ClassicRecipe
from edgehar.training.fitting.network import Network
from edgehar.training.fitting.neural import NeuralRecipe
from edgehar.training.fitting.recipe import Job, choose, with_uci_gravity


@dataclass(frozen=True)
class PcaMlp(ClassicRecipe):
    components: int = 100
    epochs: int = 60

    def front_end(self, dataset: Dataset) -> FrontEndSettings:
        return replace(super().front_end(dataset), features="flat")

    def estimator(self, seed: int) -> Any:
        classifier = MLPClassifier(max_iter=self.epochs, random_state=seed)
        return make_pipeline(StandardScaler(), PCA(self.components, random_state=seed), classifier)


@dataclass(frozen=True)
class Handcrafted(ClassicRecipe):
    classifier: str = "svm"

    def front_end(self, dataset: Dataset) -> FrontEndSettings:
        channels = (*BODY, *GRAVITY, *(ROTATION if self.uses_gyroscope(dataset) else ()), "magnitude")
        return replace(with_uci_gravity(super().front_end(dataset)), channels=channels, features="all_statistics")

    def estimator(self, seed: int) -> Any:
        classifiers = {
            "bayes": GaussianNB(var_smoothing=1e-3),
            "tree": DecisionTreeClassifier(random_state=seed),
            "mlp": MLPClassifier(max_iter=60, random_state=seed),
            "svm": CalibratedClassifierCV(SVC(C=10), cv=3, ensemble=False),
        }
        return make_pipeline(StandardScaler(), choose("classifier", self.classifier, classifiers))


@dataclass(frozen=True)
class DenoisingAutoencoder(NeuralRecipe):
    layers: tuple[int, ...] = (500, 200)
    pretraining_epochs: int = 8
    batch: int = 128

    def network(self, shape: tuple[int, ...], classes: int) -> Network:
        sizes = pairwise((shape[0] * shape[1], *self.layers))
        encoders = [nn.Sequential(nn.Linear(wide, narrow), nn.ReLU()) for wide, narrow in sizes]
        return Network(nn.Sequential(nn.Flatten(), *encoders), shape, classes, dropout=0.2)

    def prepare(self, network: Network, inputs: torch.Tensor, job: Job) -> None:
        """Teach each layer in turn to rebuild its input from a masked copy."""
        values = inputs.flatten(1)
        for size, encoder in zip(self.layers, list(network.body.children())[1:], strict=True):
            autoencoder = nn.Sequential(nn.Dropout(0.2), encoder, nn.Linear(size, values.shape[1])).train()
            optimiser = torch.optim.Adam(autoencoder.parameters(), 1e-3, fused=True)
            for _ in range(self.pretraining_epochs):
                for batch in values[torch.randperm(len(values))].split(self.batch):
                    optimiser.zero_grad()
                    nn.functional.mse_loss(autoencoder(batch), batch).backward()
                    optimiser.step()
            values = encoder(values).detach()


RECIPES = {
    "pca-mlp": PcaMlp(),
    "sdae": DenoisingAutoencoder(),
    **{f"handcrafted-{name}": Handcrafted(classifier=name) for name in ("bayes", "tree", "mlp", "svm")},
}
