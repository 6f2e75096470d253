"""Sets the papers' figures beside ours, in docs/results.md. Finished folds are kept, so it can be stopped and rerun."""

from __future__ import annotations

import argparse
from functools import cache
from typing import Any

import numpy as np

from edgehar.training.data.protocols import Split, split
from edgehar.training.data.sets import load_dataset
from edgehar.training.fitting.recipe import Job
from edgehar.training.fitting.workers import Workers
from edgehar.training.recipes import find_recipe
from edgehar.training.scoring.evaluate import Evaluation, fold_plans, recipe_evaluation, run_folds
from tools.manual import percent, publish, table

PAGE = "results.md"
VALIDATION_FOLDS = (1, 2, 5, 6, 7, 9, 10, 11, 13, 14)
"""The `loso` folds whose volunteers served as validation subjects while the default recipe was designed."""
INPUT_FIGURES = {
    "raw": (72.29, 75.27, 77.63),
    "attitude": (67.30, 71.55, 73.54),
    "translational": (68.84, 69.99, 75.93),
    "all": (74.88, 76.24, 79.31),
}
KERNEL_FIGURES = {8: (68.66, 70.66), 12: (69.51, 75.27), 16: (71.10, 74.30)}
BASELINE_FIGURES = {
    "kwapisz": (46.10, 42.19),
    "catal": (59.63, 46.84),
    "jiang-yin": (70.08, 65.35),
    "chen-xue": (72.29, 61.94),
}
UCI_FIGURES = {
    "ronao": 94.79,
    "ronao-tfft": 95.75,
    "ronao-tfft learning_rate=0.08": 95.75,
    "pca-mlp": 57.10,
    "sdae": 87.77,
    "handcrafted-bayes": 74.32,
    "handcrafted-tree": 83.02,
    "handcrafted-mlp": 91.08,
    "handcrafted-svm": 94.61,
}
FOREST_FIGURES = {"rslt": (75.34, 78.55, 79.89), "sprt": (81.62, 82.43, 86.37), "comb": (83.43, 87.34, 87.07)}
CLASSIFIER_FIGURES = {"bayes": 83.70, "nearest": 80.32, "tree": 81.66, "adaboost": 86.80, "forest": 87.07}
SIKDER_FIGURES = {"accuracy": 95.25, "macro_precision": 95.32, "macro_recall": 95.16, "macro_f1": 95.24}


@cache
def split_of(data: str, protocol: str) -> Split:
    found = split(load_dataset(data), protocol)
    if not found.published:
        raise SystemExit(f"wharf_folds_{protocol}.npz is missing from the data folder: see docs/results.md")
    return found


def evaluate(workers: Workers, recipe: str, data: str, protocol: str, folds: int = 0, seeds: int = 1) -> Evaluation:
    """`recipe` is a name, then any settings."""
    name, *settings = recipe.split()
    chosen = split_of(data, protocol)
    plans = [
        plan for seed in range(seeds) for plan in fold_plans(find_recipe(name, settings), chosen, Job(seed), folds)
    ]
    finished = run_folds(plans, workers, lambda done, total: print(recipe, protocol, f"{done}/{total}", flush=True))
    return recipe_evaluation(name, chosen, finished)


class Study:
    def __init__(self, workers: Workers, costly_folds: int) -> None:
        self._workers, self._costly_folds = workers, costly_folds

    def _uci(self, recipe: str) -> dict[str, Any]:
        return evaluate(self._workers, recipe, "hapt", "official").summary()

    def _beside(self, paper: float, recipe: str, protocol: str = "official", folds: int = 0) -> str:
        data = "hapt" if protocol == "official" else "wharf"
        ours = evaluate(self._workers, recipe, data, protocol, folds).summary()["accuracy"]
        return f"{paper:.2f} / **{percent(ours)}**"

    def default(self) -> None:
        rows = []
        for title, recipe, data, protocol, seeds, best in (
            ("WHARF `loso`", "default", "wharf", "loso", 1, 65.35),
            ("WHARF `loto`", "default", "wharf", "loto", 1, ""),
            ("WHARF `snow` (leaks)", "default", "wharf", "snow", 1, 79.31),
            ("UCI HAR rebuilt, with gyroscope, 3 seeds", "default", "hapt", "official", 3, 95.75),
            ("UCI HAR rebuilt, accelerometer, 3 seeds", "default gyroscope=false", "hapt", "official", 3, 87.34),
        ):
            found = evaluate(self._workers, recipe, data, protocol, seeds=seeds).summary()
            others = [
                percent(found[name]) for name in ("macro_f1", "pooled_accuracy", "pooled_macro_f1", "float_accuracy")
            ]
            rows.append([title, best, f"**{percent(found['accuracy'])}**", *others, round(found["model_bytes"] / 1000)])
            if protocol == "loso":
                untouched = [
                    fold["accuracy"] for index, fold in enumerate(found["folds"]) if index not in VALIDATION_FOLDS
                ]
        header = ["protocol", "best of the four papers", "accuracy", "macro F1", "pooled accuracy"]
        mean = percent(float(np.mean(untouched)))
        note = f"The {len(untouched)} `loso` volunteers who were never validation subjects average {mean}."
        publish(PAGE, "default", f"{table([*header, 'pooled F1', 'float accuracy', 'KB'], rows)}\n\n{note}")

    def method1(self) -> None:
        def costly(paper: float, recipe: str) -> str:
            return self._beside(paper, recipe, "snow", self._costly_folds)

        networks = ("chen-xue", "jordao partition=0", "jordao")
        rows = [
            [
                name,
                *(costly(paper, f"{network} inputs={name}") for paper, network in zip(papers, networks, strict=True)),
            ]
            for name, papers in INPUT_FIGURES.items()
        ]
        inputs = table(["`inputs`", "`chen-xue`", "`jordao`, `partition=0`", "`jordao`"], rows)
        plain = "jordao inputs=raw partition=0"
        rows = [
            [
                str(height),
                *(costly(p, f"{plain} kernel_height={height} kernel_width={w}") for w, p in enumerate(papers, 1)),
            ]
            for height, papers in KERNEL_FIGURES.items()
        ]
        kernels = table(["`kernel_height` (raw, no partition)", "`kernel_width=1`", "`kernel_width=2`"], rows)
        tested = sum(len(split_of("wharf", "snow").sides(fold)[1]) for fold in range(self._costly_folds))
        scope = f"On the first {self._costly_folds} of the 10 `snow` folds ({tested} test windows):"
        publish(PAGE, "method1", f"{scope}\n\n{inputs}\n\n{kernels}")

    def baselines1(self) -> None:
        rows = [
            [f"`{name}`", self._beside(snow, name, "snow"), self._beside(loso, name, "loso")]
            for name, (snow, loso) in BASELINE_FIGURES.items()
        ]
        publish(PAGE, "baselines1", table(["recipe", "`snow`, all 10 folds", "`loso`, all 16 folds"], rows))

    def method2(self) -> None:
        rows = [
            [f"`{name}`", self._beside(paper, name), percent(self._uci(name)["macro_f1"])]
            for name, paper in UCI_FIGURES.items()
        ]
        publish(PAGE, "method2", table(["recipe", "accuracy", "our macro F1"], rows))

    def method3(self) -> None:
        domains = ("time", "freq", "both")
        rows = [
            [
                name,
                *(
                    self._beside(paper, f"wang signals={name} domain={d}")
                    for d, paper in zip(domains, papers, strict=True)
                ),
            ]
            for name, papers in FOREST_FIGURES.items()
        ]
        forest = table(["`signals` (random forest)", *(f"`domain={domain}`" for domain in domains)], rows)
        rows = []
        for name, paper in CLASSIFIER_FIGURES.items():
            ours = self._uci(recipe := f"wang classifier={name}")
            rows.append(
                [name, self._beside(paper, recipe), percent(ours["macro_precision"]), percent(ours["macro_f1"])]
            )
        classifiers = table(["`classifier` (comb, both)", "accuracy", "our precision", "our macro F1"], rows)
        publish(PAGE, "method3", f"{forest}\n\n{classifiers}")

    def method4(self) -> None:
        ours = self._uci("sikder")
        row = [f"{paper:.2f} / **{percent(ours[name])}**" for name, paper in SIKDER_FIGURES.items()]
        publish(PAGE, "method4", table(["recipe", "accuracy", "precision", "recall", "F1"], [["`sikder`", *row]]))


def main() -> None:
    parts = ("default", "method1", "baselines1", "method2", "method3", "method4")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument(
        "--costly-folds", type=int, default=2, help="of the 10, for method 1's input and kernel studies"
    )
    parser.add_argument("--jobs", type=int, default=0)
    parser.add_argument("--ray", metavar="ADDRESS")
    arguments = parser.parse_args()
    with Workers(arguments.jobs, arguments.ray) as workers:
        for part in arguments.only:
            getattr(Study(workers, arguments.costly_folds), part)()


if __name__ == "__main__":
    main()
