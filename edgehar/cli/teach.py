from __future__ import annotations

import argparse
from pathlib import Path

from edgehar.bundle.archive import write_bundle
from edgehar.cli import options
from edgehar.cli.inspect import held_out_line
from edgehar.common.storage import check_writable
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.labelled import read_pieces, read_unlabelled
from edgehar.inputs.recordings.recording import Recording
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
    parser.add_argument(
        "--either-wrist", action="store_true", help="also learn each activity as the other wrist does it"
    )
    parser.add_argument(
        "--background",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a recording in which no gesture may fire",
    )
    options.add_layout(parser)
    options.add_reading(parser, live=False)


def run(arguments: argparse.Namespace) -> None:
    check_writable(arguments.out)
    lesson, reading = (
        Lesson(arguments.model, arguments.keep_old, arguments.gestures, arguments.window, arguments.either_wrist),
        options.reading(arguments),
    )
    if arguments.background and not arguments.gestures:
        raise EdgeharError("--background is for --gestures. For activities, record it as one more class.")

    def read(rate: float) -> list[Recording]:
        background = [
            each for path in arguments.background for each in read_unlabelled(path, "background", rate, reading)
        ]
        return read_pieces(arguments.data, rate, reading) + background

    taught = lesson.teach(read, options.say)
    write_bundle(taught, arguments.out)
    for name, an_hour in taught.card.get("false_alarms_an_hour", {}).items() if arguments.gestures else ():
        print(
            f"{name}: {'under 0.1' if an_hour < 0.1 else f'about {an_hour:.1f}'} "
            "false alarms expected in an hour of activity"
        )
    known = taught.gestures if arguments.gestures else taught.labels
    print(f"{held_out_line(taught.card)}\nWrote {arguments.out}, which knows: {', '.join(known)}")
