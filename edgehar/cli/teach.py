from __future__ import annotations

import argparse
from pathlib import Path

from edgehar.bundle.archive import read_bundle, write_bundle
from edgehar.cli import options
from edgehar.cli.inspect import held_out_line
from edgehar.common.storage import check_writable
from edgehar.inputs.recordings.labelled import read_labelled
from edgehar.teaching.activities import teach

EXAMPLE = "edgehar teach data --out mine.ehar"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="a folder made by `edgehar record`, or a labelled CSV")
    parser.add_argument("--model", type=Path, metavar="M.ehar", help="to build on; default: the bundled wrist model")
    parser.add_argument("--out", type=Path, required=True, metavar="M2.ehar")
    parser.add_argument("--keep-old", action="store_true", help="keep the model's activities beside yours")
    options.add_reading(parser, live=False)


def run(arguments: argparse.Namespace) -> None:
    check_writable(arguments.out)
    base = read_bundle(options.model_path(arguments.model))
    recordings = read_labelled(arguments.data, base.front_end.rate, base.front_end.window, options.reading(arguments))
    taught = teach(base, recordings, arguments.keep_old)
    write_bundle(taught, arguments.out)
    print(f"{held_out_line(taught.card)}\nWrote {arguments.out}, which knows: {', '.join(taught.labels)}")
