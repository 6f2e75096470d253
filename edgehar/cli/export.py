from __future__ import annotations

import argparse
from pathlib import Path

from edgehar.bundle.archive import read_bundle
from edgehar.cli import options
from edgehar.common.storage import write_atomically
from edgehar.export.arduino import arduino_files
from edgehar.export.files import export_files

EXAMPLE = "edgehar export everyday --arduino --out exported"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, nargs="?", metavar="M", help=options.MODEL_HELP)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--arduino", action="store_true", help="also a library to install, with an example")


def run(arguments: argparse.Namespace) -> None:
    bundle = read_bundle(options.model_path(arguments.model))
    library, needs = arduino_files(bundle) if arguments.arduino else ({}, "")
    for name, content in (export_files(bundle, options.say) | library).items():
        write_atomically(arguments.out / name, content)
        if "src/" not in name:
            print(arguments.out / name)
    if needs:
        print(needs)
