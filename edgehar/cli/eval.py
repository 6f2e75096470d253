from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edgehar.bundle.archive import read_bundle
from edgehar.cli import options, training
from edgehar.common.storage import check_writable, write_atomically
from edgehar.errors import EdgeharError, require
from edgehar.events import training_events
from edgehar.training.api import require_training
from edgehar.training.data.protocols import PROTOCOLS, PUBLISHED, split

if TYPE_CHECKING:
    from edgehar.training.scoring.evaluate import Evaluation

EXAMPLE = "edgehar eval wharf --recipe default --protocol loso --json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    training.add_fitting(parser)
    training.add_workers(parser)
    parser.add_argument(
        "--model", metavar="M.ehar", help="score this bundle (or everyday, or wharf) in place of a recipe"
    )
    parser.add_argument("--backend", choices=("auto", "onnx", "tflite"), default="auto", help="for --model")
    parser.add_argument(
        "--protocol", choices=PROTOCOLS, help="default: the official split, else by subject or recording"
    )
    parser.add_argument(
        "--folds", type=options.at_least(2, int), default=5, metavar="K", help="for subject and recording"
    )
    parser.add_argument("--report", type=Path, metavar="FILE.html")
    parser.add_argument("--json", action="store_true")


def _of_bundle(arguments: argparse.Namespace) -> Evaluation:
    from edgehar.training.scoring.evaluate import evaluate_bundle

    if arguments.recipe or arguments.set or arguments.start_from:
        raise EdgeharError("give --model or --recipe, not both.")
    bundle = read_bundle(options.model_path("wharf" if arguments.model == "bundled" else arguments.model))
    arguments.model_rate = arguments.window = None
    dataset = training.dataset_of(arguments, bundle.front_end.rate, bundle.front_end.seconds)
    chosen = split(dataset, arguments.protocol, arguments.folds) if arguments.protocol else None
    return evaluate_bundle(bundle, dataset, chosen, arguments.backend)


def _of_recipe(arguments: argparse.Namespace) -> Evaluation:
    require_training("scoring a recipe")
    from edgehar.training.scoring.evaluate import fold_plans, recipe_evaluation, run_folds
    from edgehar.training.train import usable_part

    name, recipe, job = training.recipe_of(arguments)
    dataset = usable_part(recipe, training.dataset_of(arguments, *recipe.windowing), options.say)
    chosen = split(dataset, arguments.protocol or "auto", arguments.folds)
    if arguments.data == ["wharf"] and chosen.protocol in PUBLISHED and not chosen.published:
        options.say(
            training_events.FOLDS.event(
                f"wharf_folds_{chosen.protocol}.npz is not in the data folder: rebuilding the folds"
            )
        )
    plans = fold_plans(recipe, chosen, job)
    with training.workers_of(arguments) as workers, training.progress("folds") as update:
        return recipe_evaluation(name, chosen, run_folds(plans, workers, update, arguments.fresh))


def _text(scores: dict[str, Any]) -> str:
    return (
        f"{scores['data']}, protocol {scores['protocol']}, {scores['precision']} on {scores['backend']}\n"
        f"accuracy {scores['accuracy']:.1%}, macro F1 {scores['macro_f1']:.1%} (mean of {len(scores['folds'])} folds)\n"
        f"accuracy {scores['pooled_accuracy']:.1%}, macro F1 {scores['pooled_macro_f1']:.1%} (all windows pooled)"
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.report:
        for module in ("matplotlib", "sklearn"):
            require(module, "train", "--report")
        check_writable(arguments.report)
    evaluation = _of_bundle(arguments) if arguments.model else _of_recipe(arguments)
    scores = evaluation.summary()
    if scores["leak"]:
        options.say(training_events.LEAK.event(f"this score leaks: {scores['leak']}"))
    if scores.get("labels_left_out"):
        options.say(
            training_events.LABELS.event(f"not scored, as the model lacks them: {', '.join(scores['labels_left_out'])}")
        )
    print(json.dumps(scores) if arguments.json else _text(scores))
    if arguments.report:
        from edgehar.training.scoring.report import report_page

        write_atomically(arguments.report, report_page(evaluation))
