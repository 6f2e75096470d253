from __future__ import annotations

import argparse
import shlex
from dataclasses import replace
from pathlib import Path

from edgehar.bundle.archive import write_bundle
from edgehar.cli import options, training
from edgehar.cli.inspect import held_out_line
from edgehar.common.storage import check_writable
from edgehar.errors import EdgeharError

EXAMPLE = "edgehar train wharf --recipe jordao --out wharf.ehar"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    training.add_fitting(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="M.ehar")
    parser.add_argument("--start-from", metavar="M.ehar", help="a bundle's weights, or everyday's or wharf's")
    parser.add_argument("--no-tflite", action="store_true", help="export ONNX only")


def run(arguments: argparse.Namespace) -> None:
    training.require_training("training")
    from edgehar.training.fitting.recipe import Job
    from edgehar.training.recipes import find_recipe
    from edgehar.training.train import train

    check_writable(arguments.out)
    name, start = arguments.recipe or "default", arguments.start_from
    recipe = find_recipe(name, arguments.set)
    if start and not recipe.starts_from_bundles:
        raise EdgeharError(f"the recipe {name} cannot start from a bundle. Use the default recipe, or no --start-from.")
    start = start and options.model_path("wharf" if start == "bundled" else start)
    dataset, engines = (
        training.dataset_of(arguments, *recipe.cutting),
        ("onnx",) if arguments.no_tflite else ("onnx", "tflite"),
    )
    with training.progress("epochs") as update:
        job = Job(arguments.seed, arguments.device, start_from=start, on_progress=update)
        bundle = train(recipe, dataset, job, options.say, engines, arguments.fresh)
    words = [Path(word).name if word.startswith("/") else word for word in arguments.words]
    card = {"recipe": name, **bundle.card, "rebuild": shlex.join(["edgehar", "train", *words])}
    write_bundle(replace(bundle, card=card), arguments.out)
    print(f"{held_out_line(card)}\nWrote {arguments.out}: {', '.join(' '.join(key) for key in bundle.models)}")
