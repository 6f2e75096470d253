from __future__ import annotations

import argparse
import math
import os
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from edgehar.bundle.contents import check_labels
from edgehar.cli import options
from edgehar.cli.network_options import SOURCE_HELP, add_network, network
from edgehar.common.storage import check_writable
from edgehar.errors import EdgeharError
from edgehar.inputs.opening import is_live, make_source
from edgehar.inputs.recordings.writer import RecordingWriter
from edgehar.inputs.source import Source
from edgehar.messages import Block

EXAMPLE = "edgehar record /dev/ttyACM0 --label stir --subject me --out data --duration 30"
_LEVELS = "▁▂▃▄▅▆▇█"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help=f"{SOURCE_HELP}, a file or -")
    parser.add_argument("--label", required=True)
    parser.add_argument("--subject", required=True, help="who wears the sensor")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument(
        "--duration", type=options.at_least(0.1), default=math.inf, metavar="S", help="default: until Ctrl-C"
    )
    parser.add_argument("--countdown", type=options.at_least(0, int), default=3, metavar="S")
    parser.add_argument("--gestures", action="store_true", help="prompt for one gesture at a time, and cut each out")
    parser.add_argument("--repeat", type=options.at_least(1, int), metavar="N", help="of those gestures (default 3)")
    options.add_reading(parser, live=True)
    add_network(parser)


def _source(arguments: argparse.Namespace) -> Source:
    return make_source(arguments.source, options.reading(arguments), options.say, network(arguments))


class _Trace:
    """One line that shows time, samples, and how much the sensor has moved lately."""

    def __init__(self) -> None:
        self._levels: deque[str] = deque(maxlen=40)
        self._pending: list[np.ndarray] = []
        self._next = 0.0

    def add(self, block: Block, seconds: float, samples: int) -> None:
        self._pending.append(block.samples[:, :3])
        if seconds >= self._next:
            movement = float(np.ptp(np.concatenate(self._pending), axis=0).max())
            self._levels.append(_LEVELS[min(int(7 * math.sqrt(movement)), 7)])
            self._pending, self._next = [], seconds + 0.2
            if os.isatty(2):
                print(f"\r● {seconds:6.1f} s {samples:8} samples  {''.join(self._levels)}", end="", file=sys.stderr)


def _after_countdown(source: Source, seconds: int) -> Iterator[Block]:
    """Counts in real time, so that what the sensor sent while it was being recognised is not taken for the activity."""
    start, said = None, None
    for block in source:
        start = start or time.perf_counter()
        left = math.ceil(start + seconds - time.perf_counter())
        if left != said and (said is None or said > 0):
            print(f"{left}…" if left > 0 else "Recording. Ctrl-C stops.", file=sys.stderr)
            said = left
        if left <= 0:
            yield block


def _record_gestures(arguments: argparse.Namespace) -> None:
    from edgehar.teaching.capture import catch_gestures

    wanted, saved = arguments.repeat or 3, 0
    countdown = arguments.countdown if is_live(arguments.source) else 0

    def prompt() -> None:
        print(f"{saved + 1} of {wanted}: make the gesture {arguments.label}, and then hold still.", file=sys.stderr)

    with _source(arguments) as source, suppress(KeyboardInterrupt):
        for caught in catch_gestures(_after_countdown(source, countdown), prompt, options.say):
            writer = RecordingWriter(arguments.out, arguments.label, arguments.subject, caught.samples.shape[1])
            with closing(writer):
                writer.write(caught.t, caught.samples)
            print(writer.path, flush=True)
            if (saved := saved + 1) == wanted:
                break
    if not saved:
        raise EdgeharError("stopped before any gesture was recorded.")
    print(f"Saved {saved} of {wanted} gestures.", file=sys.stderr)


def run(arguments: argparse.Namespace) -> None:
    check_labels((arguments.label,))
    if not arguments.subject.strip():
        raise EdgeharError("--subject is empty. Give the wearer a name.")
    check_writable(arguments.out / ".recording")
    if arguments.repeat and not arguments.gestures:
        raise EdgeharError("--repeat counts gestures. Add --gestures, or give --duration for an activity.")
    if arguments.gestures:
        _record_gestures(arguments)
        return
    writer, trace, start = None, _Trace(), 0.0
    countdown = arguments.countdown if is_live(arguments.source) else 0
    try:
        with (
            _source(arguments) as source,
            suppress(KeyboardInterrupt),
        ):
            for block in _after_countdown(source, countdown):
                if not writer:
                    start, width = block.t[0], block.samples.shape[1]
                    writer = RecordingWriter(arguments.out, arguments.label, arguments.subject, width)
                end = start + arguments.duration - 0.5 / block.rate
                if kept := int(block.t.searchsorted(end)):
                    writer.write(block.t[:kept], block.samples[:kept])
                    trace.add(block, block.t[kept - 1] - start, writer.samples)
                if block.t[-1] + 1 / block.rate >= end:
                    break
    finally:
        if writer:
            writer.close()
    if not writer:
        raise EdgeharError("stopped before anything was recorded.")
    print("\n" * os.isatty(2) + f"Saved {writer.samples} samples.", file=sys.stderr)
    print(writer.path)
