from __future__ import annotations

import argparse
from pathlib import Path

from edgehar.bundle.archive import read_bundle
from edgehar.cli import options
from edgehar.common.storage import write_atomically
from edgehar.export.files import export_files

EXAMPLE = "edgehar export mine.ehar --out exported"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, nargs="?", metavar="M", help=options.MODEL_HELP)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")


def run(arguments: argparse.Namespace) -> None:
    for name, content in export_files(read_bundle(options.model_path(arguments.model)), options.say).items():
        write_atomically(arguments.out / name, content)
        if "/csrc/" not in name:
            print(arguments.out / name)
