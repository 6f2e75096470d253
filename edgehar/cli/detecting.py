"""The flags of annotated recordings and detectors, which `teach`, `train`, `eval` and `tune` share."""

from __future__ import annotations

import argparse
from pathlib import Path

from edgehar.cli import options
from edgehar.inputs.recordings.labelled import UNLABELLED
from edgehar.inputs.recordings.recording import NONE


def add_background(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--background",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a recording, or a folder of them, in which none of the activities or gestures happens",
    )
    parser.add_argument(
        "--unlabelled",
        choices=UNLABELLED,
        help="what time with no label is. Default: none, but blank cells are unknown unless events are asked for",
    )


def add_aim(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--detect", metavar="LABEL[,LABEL]", help="report each occurrence of these once, as an event")
    parser.add_argument(
        "--false-alarms", type=options.at_least(0), metavar="PER_HOUR", help="the most for each of them (default 1)"
    )


def unlabelled(arguments: argparse.Namespace, for_events: bool) -> str | None:
    return arguments.unlabelled or (NONE if for_events else None)
