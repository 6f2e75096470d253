"""Method 3 (Wang, Zhao and Chen, 2021): statistics of each axis and of the magnitude, from the accelerometer alone.

Chosen here: total acceleration, zero crossings counted about the mean, standardised features for naive Bayes and
the nearest neighbour, 100 trees in the forest, and 30 trees of depth 4 for AdaBoost.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from sklearn.ensemble import AdaBoostClassifier, RandomForestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from edgehar.native.settings import ACCELERATION, FrontEndSettings
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.classic import ClassicRecipe
from edgehar.training.fitting.recipe import choose

SIGNALS = {"rslt": ("magnitude",), "sprt": ACCELERATION, "comb": (*ACCELERATION, "magnitude")}
DOMAINS = {"time": "time_statistics", "freq": "frequency_statistics", "both": "all_statistics"}


@dataclass(frozen=True)
class Wang(ClassicRecipe):
    signals: str = "comb"
    domain: str = "both"
    classifier: str = "forest"

    def front_end(self, dataset: Dataset) -> FrontEndSettings:
        channels, features = choose("signals", self.signals, SIGNALS), choose("domain", self.domain, DOMAINS)
        return replace(super().front_end(dataset), channels=channels, features=features)

    def estimator(self, seed: int) -> Any:
        classifiers = {
            "bayes": make_pipeline(StandardScaler(), GaussianNB(var_smoothing=1e-3)),
            "nearest": make_pipeline(StandardScaler(), KNeighborsClassifier(1)),
            "tree": DecisionTreeClassifier(random_state=seed),
            "adaboost": AdaBoostClassifier(DecisionTreeClassifier(max_depth=4), n_estimators=30, random_state=seed),
            "forest": RandomForestClassifier(random_state=seed),
        }
        return choose("classifier", self.classifier, classifiers)


RECIPES = {"wang": Wang()}
