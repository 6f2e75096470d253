"""The searches and the plots of docs/results.md."""

from __future__ import annotations

from dataclasses import replace

from matplotlib.figure import Figure

from edgehar.training.data.sets import load_dataset
from edgehar.training.fitting.recipe import Job
from edgehar.training.fitting.workers import Workers
from edgehar.training.recipes import find_recipe
from edgehar.training.tuning.search import Budget, Tuner
from tools.manual import ROOT, percent, publish, table

PAGE = "results.md"


def greedy(workers: Workers) -> None:
    recipe = find_recipe("ronao", ["epochs=6", "patience=0", "dense=250"])
    tuner = Tuner(recipe, load_dataset("hapt"), Job(), workers, Budget(), False)
    space = tuner.space = replace(tuner.space, choices=tuner.space.choices | {"maps": [10, 30, 60, 100]})
    winner = tuner.greedy(None)
    scores = {tuple(trial["settings"]): 100 * trial["accuracy"] for trial in tuner.trials}
    figure, best = Figure((11, 2.6), layout="constrained"), space.start
    plots = figure.subplots(1, len(space.choices), sharey=True)
    for plot, (name, values) in zip(plots, space.choices.items(), strict=True):
        curve = {value: scores[tuple(space.settings({**best, name: value}))] for value in values}
        best = {**best, name: max([best[name], *values], key=curve.__getitem__)}
        plot.plot(list(map(str, values)), list(curve.values()), "o-")
        plot.set_xlabel(name)
        plot.grid(alpha=0.3)
    plots[0].set_ylabel("validation accuracy (%)")
    figure.savefig(ROOT / "docs" / "greedy.png", dpi=90)
    chosen = " ".join(winner["settings"])
    publish(
        PAGE, "greedy", f"Its {len(tuner.trials)} trials end at `{chosen}`, with {percent(winner['accuracy'])} on them."
    )


def within_budget(workers: Workers) -> None:
    budget = Budget(kb=30, latency_us=180)
    tuner = Tuner(find_recipe("default", ["epochs=15"]), load_dataset("wharf"), Job(), workers, budget, False)
    winner = tuner.sampled(12)
    shown = {
        "first trial": tuner.trials[0],
        "largest": max(tuner.trials, key=lambda trial: trial["kb"]),
        "chosen": winner,
    }
    rows = [
        [
            title,
            f"`{' '.join(trial['settings'][:2])}`",
            percent(trial["accuracy"]),
            f"{trial['kb']:.0f}",
            f"{trial['latency_us']:.0f}",
        ]
        for title, trial in shown.items()
    ]
    publish(PAGE, "budget", table(["", "settings", "validation accuracy", "KB", "µs a decision"], rows))


def plot_choices(points: dict[str, tuple[float, float, float]]) -> None:
    """Each recipe's accuracy, KB and µs."""
    figure = Figure((8, 5), layout="constrained")
    plot = figure.subplots()
    for name, (accuracy, _, took) in points.items():
        plot.scatter(took, 100 * accuracy, color="C1" if name in ("default", "everyday") else "C0")
        near = [
            other for other, _, time in points.values() if 0 < abs(other - accuracy) < 0.01 and 0.6 < time / took < 1.6
        ]
        lift = 0 if not near else 5 if accuracy > near[0] else -5
        plot.annotate(name, (took, 100 * accuracy), (5, lift - 3), textcoords="offset points", fontsize=8)
    plot.set(xscale="log", xlabel="µs a decision", ylabel="accuracy on held-out people (%)", xmargin=0.2)
    plot.grid(alpha=0.3)
    figure.savefig(ROOT / "docs" / "recipes.png", dpi=90)
