from __future__ import annotations

import argparse
import json
import sys
from typing import Any

from edgehar.cli import options, training
from edgehar.errors import require
from edgehar.training.api import require_training

EXAMPLE = "edgehar tune wharf --max-kb 50 --trials 20"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    training.add_fitting(parser)
    training.add_workers(parser)
    parser.add_argument("--greedy", action="store_true", help="one setting after another, as Ronao and Cho did")
    parser.add_argument("--trials", type=options.at_least(1, int), metavar="N", help="default: 20, or all if greedy")
    parser.add_argument(
        "--max-kb", type=options.at_least(0.1), metavar="KB", help="budget for the deployed model's size"
    )
    parser.add_argument(
        "--max-latency-us", type=options.at_least(0.1), metavar="US", help="for a window, on this machine"
    )
    parser.add_argument("--json", action="store_true")


def _line(trial: dict[str, Any]) -> str:
    flags = " ".join(f"--set {setting}" for setting in trial["settings"])
    return f"{trial['accuracy']:.1%}, {trial['kb']:.0f} KB, {trial['latency_us']:.0f} µs: {flags}"


def run(arguments: argparse.Namespace) -> None:
    require_training("tuning")
    require("optuna", "train", "tuning")
    from edgehar.training.tuning.search import Budget, Tuner

    name, recipe, job = training.recipe_of(arguments, "ronao" if arguments.greedy else "default")
    budget = Budget(arguments.max_kb, arguments.max_latency_us)
    with training.workers_of(arguments) as workers:
        tuner = Tuner(recipe, training.dataset_of(arguments, *recipe.windowing), job, workers, budget, arguments.fresh)
        tuner.on_trial = lambda trial: print(f"trial {len(tuner.trials)}: {_line(trial)}", file=sys.stderr)
        best = tuner.greedy(arguments.trials) if arguments.greedy else tuner.sampled(arguments.trials or 20)
    if arguments.json:
        print(json.dumps({"recipe": name, "held_out_by": tuner.held_out_by, "best": best, "trials": tuner.trials}))
    else:
        print(f"Best on windows held out by {tuner.held_out_by} (chosen on them, so optimistic): {_line(best)}")
