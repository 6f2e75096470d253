from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.contents import Bundle
from edgehar.cli import detecting, options, training
from edgehar.common.storage import check_writable, write_atomically
from edgehar.errors import EdgeharError, require
from edgehar.events import training_events
from edgehar.inputs.recordings.recording import NONE
from edgehar.teaching.detecting.folds import divided
from edgehar.teaching.detecting.points import Aim, described
from edgehar.training.api import require_training
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.protocols import PROTOCOLS, PUBLISHED, Split, split
from edgehar.training.data.wholes import split_as, whole_recordings
from edgehar.training.fitting.recipe import Job, Recipe
from edgehar.training.scoring.comparing import regressions
from edgehar.training.scoring.evaluate import (
    Evaluation,
    Fold,
    evaluate_bundle,
    fold_plans,
    recipe_evaluation,
    run_folds,
)
from edgehar.training.scoring.events import events_of_folds, score_with_events
from edgehar.training.scoring.events_report import events_page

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
    parser.add_argument(
        "--events", action="store_true", help="count occurrences found and missed, and false alarms an hour"
    )
    detecting.add_aim(parser)
    parser.add_argument("--baseline", metavar="OLD.ehar", help="score this bundle too, and compare --model with it")
    parser.add_argument("--fail-on-regression", action="store_true", help="exit with 1 if --model is the worse")
    parser.add_argument("--report", type=Path, metavar="FILE.html")
    parser.add_argument("--json", action="store_true")


class Scored(NamedTuple):
    scores: dict[str, Any]
    """As --json prints them."""
    page: Callable[[dict[str, Any]], str]
    """Makes the report, given the final scores."""


def _by_windows(evaluation: Evaluation) -> Scored:
    def page(_: dict[str, Any]) -> str:
        from edgehar.training.scoring.report import report_page

        return report_page(evaluation)

    return Scored(evaluation.summary(), page)


def _bundle(name: str) -> Bundle:
    return read_bundle(options.model_path("wharf" if name == "bundled" else name))


def _of_bundle(arguments: argparse.Namespace, bundle: Bundle, dataset: Dataset, rival: Bundle | None) -> Scored:
    if arguments.events:
        scores, evaluation = score_with_events(bundle, dataset, arguments.backend)
        return Scored(scores, partial(events_page, evaluation))
    if rival:  # the two are scored on the labels that they share
        dataset = dataset.subset(np.isin(dataset.labels, rival.labels)[dataset.targets])
        if not len(dataset):
            raise EdgeharError("the data has no label that both models know. Give each a run of its own.")
    chosen = split(dataset, arguments.protocol, arguments.folds) if arguments.protocol else None
    return _by_windows(evaluate_bundle(bundle, dataset, chosen, arguments.backend))


def _of_bundles(arguments: argparse.Namespace) -> Scored:
    arguments.model_rate = arguments.window = None

    @cache
    def dataset(rate: float, seconds: float) -> Dataset:
        return training.dataset_of(arguments, rate, seconds, arguments.events)

    def scored(bundle: Bundle, rival: Bundle | None) -> Scored:
        return _of_bundle(arguments, bundle, dataset(bundle.front_end.rate, bundle.front_end.seconds), rival)

    bundle = _bundle(arguments.model)
    baseline = _bundle(arguments.baseline) if arguments.baseline else None
    result = scored(bundle, baseline)
    if baseline:
        earlier = scored(baseline, bundle).scores
        result.scores.update(baseline=earlier, regressions=regressions(result.scores, earlier))
    return result


def _trained(arguments: argparse.Namespace, recipe: Recipe, chosen: Split, job: Job) -> list[Fold]:
    with training.workers_of(arguments) as workers, training.progress("folds") as update:
        return run_folds(fold_plans(recipe, chosen, job), workers, update, arguments.fresh)


def _of_recipe(arguments: argparse.Namespace) -> Scored:
    require_training("scoring a recipe")
    from edgehar.training.train import usable_part

    name, recipe, job = training.recipe_of(arguments)
    aim = Aim.of(arguments.detect, arguments.false_alarms)
    dataset = usable_part(recipe, training.dataset_of(arguments, *recipe.windowing, arguments.events), options.say)
    if arguments.events:
        if aim:
            aim.check(dataset.labels)
        labels = list(aim.labels) if aim else [label for label in dataset.labels if label != NONE]
        held = divided(whole_recordings(dataset), labels, arguments.folds)
        chosen = split_as(dataset, held)
        if len(held.parts) < 2 or len(np.unique(chosen.test_fold)) < len(held.parts):
            raise EdgeharError("there is too little to hold out whole recordings. Record more, or give fewer --folds.")
        folds = _trained(arguments, recipe, chosen, job)
        evaluation = events_of_folds([fold.bundle for fold in folds], held.parts, aim)
        scores = {"events": evaluation.summary(), **recipe_evaluation(name, chosen, folds).summary()}
        if aim and not scores["leak"]:
            scores["leak"] = "the operating point was chosen on these folds, so its score is optimistic"
        return Scored(scores, partial(events_page, evaluation))
    chosen = split(dataset, arguments.protocol or "auto", arguments.folds)
    if arguments.data == ["wharf"] and chosen.protocol in PUBLISHED and not chosen.published:
        message = f"wharf_folds_{chosen.protocol}.npz is not in the data folder: rebuilding the folds"
        options.say(training_events.FOLDS.event(message))
    return _by_windows(recipe_evaluation(name, chosen, _trained(arguments, recipe, chosen, job)))


def _lines(scores: dict[str, Any]) -> list[str]:
    lines = [f"{label}, by its {own['by']}: {described(own)}" for label, own in scores.get("events", {}).items()]
    if scores["accuracy"] is not None:
        folds = len(scores["folds"])
        lines.append(f"{scores['data']}, protocol {scores['protocol']}, {scores['precision']} on {scores['backend']}")
        pooled = f"accuracy {scores['pooled_accuracy']:.1%}, macro F1 {scores['pooled_macro_f1']:.1%}"
        if folds > 1:
            mean = f"accuracy {scores['accuracy']:.1%}, macro F1 {scores['macro_f1']:.1%}"
            lines += [f"{mean} (mean of {folds} folds)", f"{pooled} (all windows pooled)"]
        else:
            lines.append(pooled)
    if "baseline" in scores:
        lines += ["The baseline:", *(f"  {line}" for line in _lines(scores["baseline"]))]
        lines += [f"Worse: {text}" for text in scores["regressions"]] or ["The model is no worse."]
    return lines


def _check_flags(arguments: argparse.Namespace) -> None:
    if arguments.model and (arguments.recipe or arguments.set or arguments.start_from):
        raise EdgeharError("give --model or --recipe, not both.")
    if arguments.model and (arguments.detect or arguments.false_alarms is not None):
        raise EdgeharError(
            "a model is scored at its own operating point. To set one, see `edgehar teach --point-only`."
        )
    if (arguments.baseline and not arguments.model) or (arguments.fail_on_regression and not arguments.baseline):
        raise EdgeharError("a comparison takes two bundles: --model NEW.ehar --baseline OLD.ehar.")
    if arguments.events and arguments.protocol not in (None, "auto", "subject"):
        raise EdgeharError("--events scores whole recordings, and holds out people where it can. Leave --protocol out.")


def run(arguments: argparse.Namespace) -> None:
    arguments.events = arguments.events or bool(arguments.detect)
    _check_flags(arguments)
    if arguments.report:
        for module in () if arguments.events else ("matplotlib", "sklearn"):
            require(module, "train", "--report")
        check_writable(arguments.report)
    scores, page = _of_bundles(arguments) if arguments.model else _of_recipe(arguments)
    if scores["leak"]:
        options.say(training_events.LEAK.event(f"this score leaks: {scores['leak']}"))
    if lacking := [label for label in scores.get("labels_left_out", ()) if label != NONE or not arguments.events]:
        options.say(training_events.LABELS.event(f"not scored, as the model lacks them: {', '.join(lacking)}"))
    print(json.dumps(scores) if arguments.json else "\n".join(_lines(scores)))
    if arguments.report:
        write_atomically(arguments.report, page(scores))
    if arguments.fail_on_regression and scores["regressions"]:
        raise EdgeharError(f"{arguments.model} is worse than {arguments.baseline}: {'; '.join(scores['regressions'])}.")
