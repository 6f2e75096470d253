"""Searches a recipe's settings with Optuna, on validation windows only."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna

from edgehar.bundle.contents import Bundle
from edgehar.errors import EdgeharError
from edgehar.runtime.core import open_core
from edgehar.runtime.model import Model
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.protocols import hold_out
from edgehar.training.fitting.recipe import Job, Recipe
from edgehar.training.fitting.workers import Workers
from edgehar.training.scoring import metrics
from edgehar.training.scoring.evaluate import run_folds
from edgehar.training.tuning.spaces import Space, space_of

Trial = dict[str, Any]


@dataclass(frozen=True)
class Budget:
    kb: float | None = None
    latency_us: float | None = None

    def excess(self, trial: Trial) -> float:
        """As a share of the budget. Positive means over it."""
        return max((trial[name] / most - 1 for name, most in vars(self).items() if most), default=0.0)


def window_microseconds(bundle: Bundle) -> float:
    """The median time from a hop of samples to its decision."""
    settings = bundle.front_end
    stream = Model(open_core(bundle, live=True)).new_stream(settings.rate, on_event=lambda _: None)
    samples = np.random.default_rng(0).normal(0.5, 0.3, (settings.window + settings.hop, settings.width)).astype("f4")
    stream.push(samples[: settings.window])
    times = []
    for _ in range(100):
        start = time.perf_counter()
        stream.push(samples[settings.window :])
        times.append(time.perf_counter() - start)
    return float(np.median(times) * 1e6)


class Tuner:
    """Samplers are seeded and finished fits are kept, so a search that is run again replays up to where it stopped."""

    def __init__(
        self, recipe: Recipe, dataset: Dataset, job: Job, workers: Workers, budget: Budget, fresh: bool
    ) -> None:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        if dataset.official_test is not None:
            dataset = dataset.subset(~dataset.official_test)
        self._training, self._validation, self.held_out_by = hold_out(job.suited(dataset))
        self._recipe, self._job, self._workers, self._budget, self._fresh = recipe, job, workers, budget, fresh
        self.space: Space = space_of(recipe)
        self.trials: list[Trial] = []
        self.on_trial: Callable[[Trial], None] = lambda _: None

    def _try(self, study: optuna.Study, count: int) -> None:
        """Run that many of the study's trials, a worker each."""
        for first in range(0, count, self._workers.count):
            asked = [study.ask() for _ in range(min(self._workers.count, count - first))]
            points = [
                {name: trial.suggest_categorical(name, values) for name, values in self.space.choices.items()}
                for trial in asked
            ]
            settings = [self.space.settings(point) for point in points]
            plans = [
                (self._recipe.with_settings(each), self._training, self._validation, self._job) for each in settings
            ]
            folds = run_folds(plans, self._workers, lambda *_: None, self._fresh)
            for trial, each, fold in zip(asked, settings, folds, strict=True):
                (model,) = fold.bundle.models.values()
                result: Trial = {
                    "settings": each,
                    **metrics.summary(fold.targets, fold.scores),
                    "kb": len(model) / 1000,
                }
                result["latency_us"] = window_microseconds(fold.bundle)
                excess = self._budget.excess(result)
                # Any trial within the budget outranks any over it, and among those the closer is the better.
                study.tell(trial, result["accuracy"] if excess <= 0 else -excess)
                self.trials.append(result)
                self.on_trial(result)

    def _study(self) -> optuna.Study:
        return optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=self._job.seed))

    def sampled(self, trials: int) -> Trial:
        study = self._study()
        study.enqueue_trial(self.space.start)
        self._try(study, trials)
        return self._best()

    def greedy(self, most_trials: int | None) -> Trial:
        """Every value of one setting, keep the best, then the next setting."""
        study, best = self._study(), self.space.start
        for name, values in self.space.choices.items():
            tried = [trial.params for trial in study.trials]
            points = [point for value in values if (point := {**best, name: value}) not in tried]
            points = points[: most_trials - len(self.trials)] if most_trials else points
            for point in points:
                study.enqueue_trial(point)
            self._try(study, len(points))
            best = study.best_params
        return self._best()

    def _best(self) -> Trial:
        within = [trial for trial in self.trials if self._budget.excess(trial) <= 0]
        if not within:
            near = min(self.trials, key=self._budget.excess)
            raise EdgeharError(
                f"no trial met the budget. The nearest took {near['kb']:.0f} KB and {near['latency_us']:.0f} µs. "
                "Raise the budget or --trials."
            )
        return max(within, key=lambda trial: trial["accuracy"])
