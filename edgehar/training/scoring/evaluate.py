"""Scores a recipe fold by fold, or a finished bundle, through the C front end and the deployed engine."""

from __future__ import annotations

import json
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from edgehar.bundle.archive import read_bundle, write_bundle
from edgehar.bundle.contents import Bundle
from edgehar.common.storage import atomic_file
from edgehar.errors import EdgeharError
from edgehar.native.decide import DecisionSettings
from edgehar.native.signal import FrontEnd
from edgehar.runtime.core import Core, open_core
from edgehar.training.data.dataset import Dataset, at_rate
from edgehar.training.data.protocols import Split
from edgehar.training.fitting.recipe import Job, Recipe, model_inputs
from edgehar.training.fitting.runs import discard, run_path
from edgehar.training.fitting.workers import Workers
from edgehar.training.scoring import metrics

KEPT_EMBEDDING_SIZE = 256


@dataclass(frozen=True)
class Fold:
    """One model's outputs on the windows it was tested on."""

    targets: np.ndarray
    subjects: np.ndarray
    scores: np.ndarray
    """Of the deployed model."""
    float_scores: np.ndarray
    embeddings: np.ndarray
    bundle: Bundle
    history: list[dict[str, float]] = field(default_factory=list)
    seconds: float = 0.0

    def save(self, path: Path) -> None:
        write_bundle(self.bundle, path.with_suffix(".ehar"))
        arrays: dict[str, Any] = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        with atomic_file(path.with_suffix(".npz")) as file:
            np.savez(file, notes=json.dumps({"history": self.history, "seconds": self.seconds}), **arrays)

    @classmethod
    def load(cls, path: Path) -> Fold:
        with np.load(path.with_suffix(".npz"), allow_pickle=False) as file:
            arrays = dict(file)
        notes = json.loads(str(arrays.pop("notes")))
        return cls(bundle=read_bundle(path.with_suffix(".ehar")), **notes, **arrays)


@dataclass(frozen=True)
class Evaluation:
    labels: tuple[str, ...]
    folds: list[Fold]
    context: dict[str, Any]
    """What was scored, on what, and any warning."""

    def pooled(self, name: str) -> np.ndarray:
        return np.concatenate([getattr(fold, name) for fold in self.folds])

    def summary(self) -> dict[str, Any]:
        folds = [metrics.summary(fold.targets, fold.scores) for fold in self.folds]
        floats = [metrics.summary(fold.targets, fold.float_scores) for fold in self.folds]
        pooled = metrics.summary(self.pooled("targets"), self.pooled("scores"))
        return {
            **{name: float(np.mean([fold[name] for fold in folds])) for name in pooled},
            "pooled_accuracy": pooled["accuracy"],
            "pooled_macro_f1": pooled["macro_f1"],
            "float_accuracy": float(np.mean([fold["accuracy"] for fold in floats])),
            **self.context,
            "model_bytes": max(min(map(len, fold.bundle.models.values())) for fold in self.folds),
            "folds": [
                {"windows": len(fold.targets), "accuracy": scores["accuracy"], "macro_f1": scores["macro_f1"]}
                for fold, scores in zip(self.folds, folds, strict=True)
            ],
        }


def _compact(embeddings: np.ndarray | None, scores: np.ndarray) -> np.ndarray:
    """For the report's t-SNE. A random projection keeps distances well enough, at a fraction of the disk."""
    points = scores if embeddings is None else embeddings
    if points.shape[1] > KEPT_EMBEDDING_SIZE:
        points = points @ np.random.default_rng(0).normal(size=(points.shape[1], KEPT_EMBEDDING_SIZE))
    return points.astype(np.float32)


def run_fold(recipe: Recipe, training: Dataset, test: Dataset, job: Job) -> Fold:
    started = time.process_time()
    fitted = recipe.fit(training, job)
    key = fitted.formats[0]
    decision = DecisionSettings(scores_are_probabilities=fitted.gives_probabilities)
    bundle = Bundle(training.labels, fitted.front_end, {key: fitted.export(*key)}, decision)
    windows = test.windows(fitted.front_end)
    scores, embeddings, _ = Core(bundle, *key).outputs(windows)
    float_scores = fitted.scores(model_inputs(FrontEnd(fitted.front_end), windows))
    outputs = (scores, float_scores, _compact(embeddings, scores))
    return Fold(test.targets, test.subjects, *outputs, bundle, fitted.history, time.process_time() - started)


def run_folds(
    plans: list[tuple[Recipe, Dataset, Dataset, Job]],
    workers: Workers,
    on_progress: Callable[[int, int], None],
    fresh: bool = False,
) -> list[Fold]:
    """Train and test each plan, unless an earlier run finished it."""
    paths = [run_path(recipe, job, training, test) for recipe, training, test, job in plans]
    for path in paths if fresh else []:
        discard(path)
    waiting = {path: plan for path, plan in zip(paths, plans, strict=True) if not path.with_suffix(".npz").exists()}
    tasks = [
        partial(run_fold, recipe, training, test, replace(job, checkpoint=path.with_suffix(".pt")))
        for path, (recipe, training, test, job) in waiting.items()
    ]
    on_progress(len(plans) - len(tasks), len(plans))
    for done, (index, fold) in enumerate(workers.run(tasks), len(plans) - len(tasks) + 1):
        path = list(waiting)[index]
        fold.save(path)
        discard(path, "pt")
        on_progress(done, len(plans))
    return [Fold.load(path) for path in paths]


def fold_plans(recipe: Recipe, split: Split, job: Job) -> list[tuple[Recipe, Dataset, Dataset, Job]]:
    split = replace(split, dataset=job.suited(split.dataset))
    return [(recipe, *split.sides(fold), job) for fold in range(split.count)]


def recipe_evaluation(name: str, split: Split, folds: list[Fold]) -> Evaluation:
    ((backend, precision),) = folds[0].bundle.models
    context = {"data": split.dataset.origin.name, "recipe": name, "protocol": split.protocol}
    context |= {"backend": backend, "precision": precision}
    return Evaluation(split.dataset.labels, folds, {**context, "published_folds": split.published, "leak": split.leak})


def _windows_for(bundle: Bundle, dataset: Dataset) -> tuple[Dataset, np.ndarray]:
    """The dataset's windows at the bundle's rate. Those that its window would overrun are left out."""
    recordings = [at_rate(each, bundle.front_end.rate) for each in dataset.recordings]
    starts = np.round(dataset.starts * bundle.front_end.rate / dataset.rate).astype(int)
    dataset = replace(dataset, recordings=recordings, starts=starts, window=bundle.front_end.window)
    dataset = dataset.subset(
        starts + dataset.window <= np.array([len(each.samples) for each in recordings])[dataset.owners]
    )
    return dataset, dataset.windows(bundle.front_end) if len(dataset) else np.empty(0)


def evaluate_bundle(bundle: Bundle, dataset: Dataset, split: Split | None, backend: str) -> Evaluation:
    """On the split's test windows, or on all. The classifier alone is scored: no still, unknown or smoothing."""
    dataset, fold_of = (split.dataset, split.test_fold) if split else (dataset, np.zeros(len(dataset), int))
    place = np.array([bundle.labels.index(label) if label in bundle.labels else -1 for label in dataset.labels])
    core = open_core(bundle, backend)
    float_core = open_core(bundle, core.backend, "float") if (core.backend, "float") in bundle.models else core
    folds = []
    for number in range(fold_of.max() + 1):
        test, windows = _windows_for(bundle, dataset.subset((fold_of == number) & (place[dataset.targets] >= 0)))
        if len(test):
            scores, embeddings, _ = core.outputs(windows)
            outputs = (scores, float_core.outputs(windows)[0], _compact(embeddings, scores))
            folds.append(Fold(place[test.targets], test.subjects, *outputs, bundle))
    if not folds:
        raise EdgeharError(f"the data has no windows of the model's labels ({', '.join(bundle.labels)}).")
    seen = set(bundle.card.get("recording_digests", ())) & {recording.digest for recording in dataset.recordings}
    context = {
        "data": dataset.origin.name,
        "protocol": split.protocol if split else "all",
        "backend": core.backend,
        "precision": core.precision,
        "leak": f"the model was trained on {len(seen)} of these recordings, so the score is optimistic"
        if seen
        else None,
        "labels_left_out": [label for label in dataset.labels if label not in bundle.labels],
    }
    return Evaluation(bundle.labels, folds, context)
