from __future__ import annotations

import argparse
from pathlib import Path

from edgehar.bundle.archive import write_bundle
from edgehar.cli import options
from edgehar.cli.inspect import held_out_line
from edgehar.common.storage import check_writable
from edgehar.inputs.recordings.labelled import read_pieces
from edgehar.teaching.lesson import Lesson

EXAMPLE = "edgehar teach data --out mine.ehar"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="a folder of recordings, or a labelled CSV")
    parser.add_argument(
        "--model", type=Path, metavar="M", help="to build on; default: everyday, but wharf with --keep-old"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="M2.ehar")
    parser.add_argument("--keep-old", action="store_true", help="keep the model's activities beside yours")
    parser.add_argument("--gestures", action="store_true", help="each file is one short movement, to be reported once")
    parser.add_argument("--window", type=options.at_least(0.1), metavar="S", help="of signal that an activity needs")
    options.add_layout(parser)
    options.add_reading(parser, live=False)


def run(arguments: argparse.Namespace) -> None:
    check_writable(arguments.out)
    lesson, reading = (
        Lesson(arguments.model, arguments.keep_old, arguments.gestures, arguments.window),
        options.reading(arguments),
    )
    taught = lesson.teach(lambda rate: read_pieces(arguments.data, rate, reading), options.say)
    write_bundle(taught, arguments.out)
    known = taught.gestures if arguments.gestures else taught.labels
    print(f"{held_out_line(taught.card)}\nWrote {arguments.out}, which knows: {', '.join(known)}")
