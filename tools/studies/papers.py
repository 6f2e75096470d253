"""Sets the papers' figures beside ours, in docs/results.md. Finished folds are kept, so it can be stopped and rerun."""

from __future__ import annotations

import argparse
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from edgehar.bundle.names import BUNDLED
from edgehar.training.data.dataset import Dataset, Origin
from edgehar.training.data.protocols import Split, split
from edgehar.training.data.sets import load_dataset
from edgehar.training.data.sets.own import Windowing
from edgehar.training.fitting.recipe import Job
from edgehar.training.fitting.workers import Workers
from edgehar.training.recipes import all_recipes, find_recipe
from edgehar.training.scoring.evaluate import Evaluation, fold_plans, recipe_evaluation, run_folds
from edgehar.training.tuning.search import window_microseconds
from tools.manual import percent, publish, table
from tools.studies import searches
from tools.studies.everyday import recordings_of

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
    if data == "actrectut":  # cut as method 3 cuts SKODA: gestures alone, 2 s, half overlap, five folds of windows
        gestures = [each for each in recordings_of(data) if each.label != "none"]
        dataset = Dataset.cut(Origin(data), gestures, 64, 32)
        return Split("snow", dataset, np.random.default_rng(0).permutation(len(dataset)) % 5)
    found = split(load_dataset(data), protocol)
    if not found.published:
        raise SystemExit(f"wharf_folds_{protocol}.npz is missing from the data folder: see docs/results.md")
    return found


def evaluate(workers: Workers, recipe: str, chosen: Split, seeds: int = 1, start: Path | None = None) -> Evaluation:
    """`recipe` is a name, then any settings."""
    name, *settings = recipe.split()
    jobs = [Job(seed, start_from=start) for seed in range(seeds)]
    plans = [plan for job in jobs for plan in fold_plans(find_recipe(name, settings), chosen, job)]
    finished = run_folds(
        plans, workers, lambda done, total: print(recipe, chosen.protocol, f"{done}/{total}", flush=True)
    )
    return recipe_evaluation(name, chosen, finished)


def standard_error(found: Evaluation) -> float:
    """Of the accuracy: over folds, or with one fold over its people, since one person's windows are alike."""
    right, people = found.pooled("scores").argmax(1) == found.pooled("targets"), found.pooled("subjects")
    parts = [fold["accuracy"] for fold in found.summary()["folds"]]
    parts = parts if len(parts) > 1 else [right[people == each].mean() for each in np.unique(people)]
    return float(np.std(parts, ddof=1) / np.sqrt(len(parts)))


class Study:
    def __init__(self, workers: Workers) -> None:
        self._workers = workers

    def _run(self, recipe: str, protocol: str = "official") -> Evaluation:
        return evaluate(self._workers, recipe, split_of("hapt" if protocol == "official" else "wharf", protocol))

    def _uci(self, recipe: str) -> dict[str, Any]:
        return self._run(recipe).summary()

    def _beside(self, paper: float, recipe: str, protocol: str = "official") -> str:
        found = self._run(recipe, protocol)
        return f"{paper:.2f} / **{percent(found.summary()['accuracy'])}** ± {percent(standard_error(found))}"

    def transfer(self) -> None:
        cells = []
        for protocol in ("loso", "loto", "snow"):
            found = evaluate(
                self._workers, "everyday epochs=12", split_of("wharf", protocol), start=BUNDLED["everyday"]
            )
            cells.append(f"**{percent(found.summary()['accuracy'])}** ± {percent(standard_error(found))}")
        row = ["`--start-from everyday --set epochs=12`", *cells]
        publish(PAGE, "transfer", table(["WHARF", "`loso`", "`loto`", "`snow` (leaks)"], [row]))

    def default(self) -> None:
        rows = []
        for title, recipe, data, protocol, seeds, best in (
            ("WHARF `loso`", "default", "wharf", "loso", 1, 65.35),
            ("WHARF `loto`", "default", "wharf", "loto", 1, ""),
            ("WHARF `snow` (leaks)", "default", "wharf", "snow", 1, 79.31),
            ("UCI HAR rebuilt, with gyroscope, 3 seeds", "default", "hapt", "official", 3, 95.75),
            ("UCI HAR rebuilt, accelerometer, 3 seeds", "default gyroscope=false", "hapt", "official", 3, 87.34),
        ):
            found = evaluate(self._workers, recipe, split_of(data, protocol), seeds).summary()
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
            return self._beside(paper, recipe, "snow")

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
        publish(PAGE, "method1", f"{inputs}\n\n{kernels}")

    def baselines1(self) -> None:
        rows = [
            [f"`{name}`", self._beside(snow, name, "snow"), self._beside(loso, name, "loso")]
            for name, (snow, loso) in BASELINE_FIGURES.items()
        ]
        publish(PAGE, "baselines1", table(["recipe", "`snow`", "`loso`"], rows))

    def method2(self) -> None:
        rows = []
        for name, paper in UCI_FIGURES.items():
            found = self._run(name)
            said, truth = found.pooled("scores").argmax(1), found.pooled("targets")
            postures = [found.labels.index(label) for label in ("sitting", "standing")]
            confused = np.mean(np.isin(said, postures) & np.isin(truth, postures) & (said != truth))
            people = found.pooled("subjects")
            worst = min(np.unique(people), key=lambda person: np.mean((said == truth)[people == person]))
            shares = (
                found.summary()["macro_f1"],
                confused,
                *(np.mean((said == truth)[(people == worst) == side]) for side in (True, False)),
            )
            rows.append([f"`{name}`", self._beside(paper, name), *map(percent, shares)])
        publish(
            PAGE,
            "method2",
            table(
                [
                    "recipe",
                    "accuracy",
                    "our macro F1",
                    "points lost between sitting and standing",
                    "worst person",
                    "the other eight",
                ],
                rows,
            ),
        )

    def greedy(self) -> None:
        searches.greedy(self._workers)

    def budget(self) -> None:
        searches.within_budget(self._workers)

    def method3(self) -> None:
        tables = []
        for data, protocol in (("hapt", "official"), ("actrectut", "snow")):
            rows = []
            for signals, (place, domain) in product(FOREST_FIGURES, enumerate(("time", "freq", "both"))):
                cells = []
                for name in CLASSIFIER_FIGURES:
                    recipe = f"wang signals={signals} domain={domain} classifier={name}"
                    ours = evaluate(self._workers, recipe, split_of(data, protocol)).summary()
                    paper = CLASSIFIER_FIGURES[name] if (signals, domain) == ("comb", "both") else None
                    paper = FOREST_FIGURES[signals][place] if name == "forest" else paper
                    scores = "**{}** ({}, {})".format(
                        *(percent(ours[key]) for key in ("accuracy", "macro_precision", "macro_f1"))
                    )
                    cells.append(f"{paper:.2f} / {scores}" if paper and data == "hapt" else scores)
                rows.append([f"{signals}, {domain}", *cells])
            tables.append(table([f"`{data}`: `signals`, `domain`", *CLASSIFIER_FIGURES], rows))
        error = percent(standard_error(self._run("wang")))
        publish(PAGE, "method3", f"{tables[0]}\n\nThe standard error of the last cell is {error}.\n\n{tables[1]}")

    def choosing(self) -> None:
        people = split(load_dataset("wisdm", Windowing(20, 5)), "subject", 4)
        apart = (people.dataset.starts % 400 == 0) | ((people.test_fold == 0) & (people.dataset.starts % 100 == 0))
        chosen = Split("subject", people.dataset.subset(apart), np.where(people.test_fold[apart] == 0, 0, -1))
        found = {name: evaluate(self._workers, name, chosen) for name in all_recipes()}
        points = {
            name: (
                each.summary()["accuracy"],
                each.summary()["model_bytes"] / 1000,
                window_microseconds(each.folds[0].bundle),
            )
            for name, each in found.items()
        }
        rows = [
            [f"`{name}`", f"{percent(accuracy)} ± {percent(standard_error(found[name]))}", f"{kb:.0f}", f"{took:.0f}"]
            for name, (accuracy, kb, took) in sorted(points.items(), key=lambda item: -item[1][0])
        ]
        training, test = chosen.sides(0)
        scope = (
            f"{len(training)} windows of {len(set(training.subjects))} people train, "
            f"and {len(test)} of {len(set(test.subjects))} others test."
        )
        publish(PAGE, "choosing", f"{scope}\n\n" + table(["recipe", "accuracy", "KB", "µs a decision"], rows))
        searches.plot_choices(points)

    def method4(self) -> None:
        ours = self._uci("sikder")
        row = [f"{paper:.2f} / **{percent(ours[name])}**" for name, paper in SIKDER_FIGURES.items()]
        publish(PAGE, "method4", table(["recipe", "accuracy", "precision", "recall", "F1"], [["`sikder`", *row]]))


def main() -> None:
    parts = (
        "default",
        "transfer",
        "method1",
        "baselines1",
        "method2",
        "greedy",
        "method3",
        "method4",
        "choosing",
        "budget",
    )
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--jobs", type=int, default=0)
    parser.add_argument("--ray", metavar="ADDRESS")
    arguments = parser.parse_args()
    with Workers(arguments.jobs, arguments.ray) as workers:
        for part in arguments.only:
            getattr(Study(workers), part)()


if __name__ == "__main__":
    main()
