"""Baselines of method 1 on Kwapisz's features: his MLP, and Catal's vote of a tree, logistic regression and an MLP.

Chosen here: standardised features, 64 hidden units, and a vote that averages probabilities.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from sklearn.ensemble import VotingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from edgehar.native.settings import FrontEndSettings
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.classic import ClassicRecipe


@dataclass(frozen=True)
class Kwapisz(ClassicRecipe):
    vote: bool = False
    epochs: int = 100

    def front_end(self, dataset: Dataset) -> FrontEndSettings:
        return replace(super().front_end(dataset), features="kwapisz_statistics")

    def estimator(self, seed: int) -> Any:
        classifier = MLPClassifier((64,), learning_rate_init=3e-3, max_iter=self.epochs, random_state=seed)
        if self.vote:
            others = [("tree", DecisionTreeClassifier(random_state=seed)), ("linear", LogisticRegression(max_iter=200))]
            classifier = VotingClassifier([*others, ("mlp", classifier)], voting="soft", flatten_transform=False)
        return make_pipeline(StandardScaler(), classifier)


RECIPES = {"kwapisz": Kwapisz(), "catal": Kwapisz(vote=True)}
