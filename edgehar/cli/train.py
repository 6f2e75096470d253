from __future__ import annotations

import argparse
import shlex
from dataclasses import replace
from pathlib import Path

from edgehar.bundle.archive import write_bundle
from edgehar.cli import detecting, options, training
from edgehar.cli.inspect import held_out_line
from edgehar.common.storage import check_writable
from edgehar.teaching.detecting.points import Aim, event_lines
from edgehar.training.api import require_training

EXAMPLE = "edgehar train wharf --recipe jordao --out wharf.ehar"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    training.add_fitting(parser)
    detecting.add_aim(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="M.ehar")
    parser.add_argument("--no-tflite", action="store_true", help="export ONNX only")


def run(arguments: argparse.Namespace) -> None:
    require_training("training")
    from edgehar.training.train import train

    check_writable(arguments.out)
    name, recipe, job = training.recipe_of(arguments)
    aim = Aim.of(arguments.detect, arguments.false_alarms)
    dataset = training.dataset_of(arguments, *recipe.windowing, for_events=bool(aim))
    engines = ("onnx",) if arguments.no_tflite else ("onnx", "tflite")
    with training.progress("epochs") as update:
        bundle = train(recipe, dataset, replace(job, on_progress=update), options.say, engines, arguments.fresh, aim)
    words = [Path(word).name if word.startswith("/") else word for word in arguments.words]
    card = {"recipe": name, **bundle.card, "rebuild": shlex.join(["edgehar", "train", *words])}
    write_bundle(replace(bundle, card=card), arguments.out)
    for line in event_lines(card):
        print(line)
    print(f"{held_out_line(card)}\nWrote {arguments.out}: {', '.join(' '.join(key) for key in bundle.models)}")
