from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from edgehar.bundle.archive import read_bundle, write_bundle
from edgehar.bundle.contents import Bundle
from edgehar.cli import detecting, options
from edgehar.cli.inspect import held_out_line
from edgehar.common.storage import check_writable
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.labelled import read_background, read_pieces
from edgehar.inputs.recordings.recording import NONE, Recording
from edgehar.teaching.detecting.points import Aim, as_asked_before, event_lines, moved
from edgehar.teaching.lesson import Lesson, point_chosen_on

EXAMPLE = "edgehar teach data --out mine.ehar"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        type=Path,
        nargs="?",
        metavar="DATA",
        help="a folder of recordings, or one with labels. Without it, --false-alarms moves --model's operating point",
    )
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
    detecting.add_background(parser)
    detecting.add_aim(parser)
    parser.add_argument(
        "--point-only", action="store_true", help="learn nothing: choose --model's operating point on DATA"
    )
    options.add_layout(parser)
    options.add_reading(parser, live=False)


def _read(arguments: argparse.Namespace, rate: float) -> list[Recording]:
    reading = options.reading(arguments)
    unlabelled = detecting.unlabelled(arguments, bool(arguments.detect or arguments.point_only))
    pieces = read_pieces(arguments.data, rate, reading, unlabelled=unlabelled)
    label = "background" if arguments.gestures else NONE
    return pieces + read_background(arguments.background, rate, reading, label=label)


def _with_other_point(arguments: argparse.Namespace) -> Bundle:
    """The model itself stays as it is."""
    if not arguments.model or not (arguments.data or arguments.false_alarms is not None):
        raise EdgeharError("give DATA to learn from; or to move an operating point, --model and --false-alarms.")
    learning = [name for name in ("keep_old", "gestures", "window", "either_wrist") if getattr(arguments, name)]
    if learning or (arguments.background and not arguments.data):
        flag = (learning or ["background"])[0].replace("_", "-")
        raise EdgeharError(f"--{flag} does nothing when only the operating point is set. Leave it out.")
    bundle = read_bundle(options.model_path(arguments.model))
    aim = Aim.of(arguments.detect or [point.label for point in bundle.operating_points], arguments.false_alarms)
    if not aim:
        raise EdgeharError("say what is to be detected, as in --detect wash.")
    if arguments.false_alarms is None:
        aim = as_asked_before(bundle, aim)
    if not arguments.data:
        return moved(bundle, aim.false_alarms, options.say, aim.labels)
    return point_chosen_on(bundle, _read(arguments, bundle.front_end.rate), aim, options.say)


def _taught(arguments: argparse.Namespace) -> Bundle:
    lesson = Lesson(
        arguments.model,
        arguments.keep_old,
        arguments.gestures,
        arguments.window,
        arguments.either_wrist,
        arguments.detect,
        arguments.false_alarms,
    )
    return lesson.teach(lambda rate: _read(arguments, rate), options.say)


def _gesture_lines(card: dict[str, Any]) -> list[str]:
    lines = []
    for name, an_hour in card.get("false_alarms_an_hour", {}).items():
        how_many = "under 0.1" if an_hour < 0.1 else f"about {an_hour:.1f}"
        lines.append(f"{name}: {how_many} false alarms expected in an hour of activity")
    return lines


def run(arguments: argparse.Namespace) -> None:
    check_writable(arguments.out)
    learns = arguments.data and not arguments.point_only
    bundle = _taught(arguments) if learns else _with_other_point(arguments)
    write_bundle(bundle, arguments.out)
    for line in _gesture_lines(bundle.card) if arguments.gestures else event_lines(bundle.card):
        print(line)
    if learns:
        print(held_out_line(bundle.card))
    known = bundle.gestures if arguments.gestures else bundle.labels
    print(f"Wrote {arguments.out}, which knows: {', '.join(known)}")
