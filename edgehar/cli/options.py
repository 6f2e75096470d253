"""Flags that several commands share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from edgehar.events import stream_events
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import Event

MODEL_HELP = "everyday, wharf (the default), or a .ehar file"


def at_least(smallest: float, kind: type = float) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        if not smallest <= (value := kind(text)) < 2**31:
            raise argparse.ArgumentTypeError(f"must be {smallest:g} or more, and finite")
        return value

    return number


def add_reading(parser: argparse.ArgumentParser, live: bool) -> None:
    group = parser.add_argument_group("the signal (all worked out unless given)")
    group.add_argument("--rate", type=float, metavar="HZ", help="the sample rate; replaces any timestamps")
    group.add_argument("--units", help="g, mg, m/s2, or the number of counts in 1 g")
    group.add_argument("--gyro-units", metavar="UNITS", help="rad/s, deg/s, or the number of counts in 1 deg/s")
    group.add_argument("--axes", metavar="x,-z,y", help="the sensor's axis for each of the model's")
    group.add_argument("--wrist", choices=("left", "right"), help="left mirrors the signal onto a right wrist")
    group.add_argument("--columns", metavar="t,ax,ay,az", help="what each column is, or the header's names for x, y, z")
    group.add_argument("--time-units", metavar="{s,ms,us,ns,days,N}", help="N is the ticks in a second")
    group.add_argument("--timezone", metavar="ZONE", help="where the wearer was, as in Europe/Berlin or +01:00")
    group.add_argument("--sensor", metavar="NAME", help="which device, or table, where there are several")
    group.add_argument("--calibration", metavar="G,G,G,O,O,O", help="gains, and offsets in g, for x, y and z")
    group.add_argument("--autocalibrate", action="store_true", help="fit those from a long file's still periods")
    group.add_argument("--encoding", metavar="NAME", help="of a file with labels that is not Unicode, such as cp1252")
    if live:
        group.add_argument("--baud", type=int)


def add_layout(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--layout", metavar="subject/label", help="what a folder's levels are, if that is unclear")


def reading(arguments: argparse.Namespace) -> ReadOptions:
    return ReadOptions(
        **{item.name: getattr(arguments, item.name) for item in fields(ReadOptions) if item.name in arguments}
    )


FALLS_CAVEAT = "Tested on staged falls only: nobody's safety should rest on it"


def add_fall_sensitivity(group: Any) -> None:
    text = f"1 gives the fewest false alarms, 5 finds the most (default 3). {FALLS_CAVEAT}"
    group.add_argument("--fall-sensitivity", type=int, choices=range(1, 6), default=3, metavar="1-5", help=text)


def add_engine(parser: argparse.ArgumentParser, default: str = "wharf") -> None:
    group = parser.add_argument_group("the model")
    group.add_argument("--model", type=Path, metavar="M", help=f"everyday, wharf, or a .ehar file (default: {default})")
    group.add_argument("--backend", choices=("auto", "onnx", "tflite"), default="auto")
    group.add_argument("--precision", choices=("auto", "int8", "float"), default="auto")
    group.add_argument("--threads", type=at_least(1, int), default=1, metavar="N")
    group.add_argument("--provider", metavar="NAME", help="an ONNX Runtime provider: cuda or tensorrt")
    group.add_argument("--delegate", metavar="LIBRARY", help="a TFLite delegate, such as libedgetpu.so.1")


def model_path(model: Path | str | None) -> Path:
    from edgehar.bundle import names

    if not model:
        say(stream_events.MODEL.event(names.UNNAMED_NOTE))
    return names.model_path(model)


def say(event: Event) -> None:
    print(f"edgehar: {event.message}", file=sys.stderr)
