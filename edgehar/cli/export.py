from __future__ import annotations

import argparse
from pathlib import Path

from edgehar.bundle.archive import read_bundle
from edgehar.cli import options
from edgehar.common.storage import write_atomically
from edgehar.export.arduino import arduino_files
from edgehar.export.files import export_files
from edgehar.measures import find_measures

EXAMPLE = "edgehar export everyday --arduino --out exported"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, nargs="?", metavar="M", help=options.MODEL_HELP)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--arduino", action="store_true", help="also a library to install, with an example")
    parser.add_argument(
        "--measure",
        metavar="NAMES",
        help=f"for the board: all, or some of steps,sleep,falls,repetitions,wear. {options.FALLS_CAVEAT}",
    )


def run(arguments: argparse.Namespace) -> None:
    bundle = read_bundle(options.model_path(arguments.model))
    measures = [detector.name for detector in find_measures(arguments.measure)]
    library, needs = arduino_files(bundle, measures) if arguments.arduino else ({}, "")
    for name, content in (export_files(bundle, options.say, measures) | library).items():
        write_atomically(arguments.out / name, content)
        if "src/" not in name:
            print(arguments.out / name)
    if needs:
        print(needs)
