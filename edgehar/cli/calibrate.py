from __future__ import annotations

import argparse
import sys
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edgehar.cli import options
from edgehar.errors import EdgeharError
from edgehar.inputs.live.source import LiveSource
from edgehar.inputs.meaning.mountings import POSES, axes_from_poses, save_mounting
from edgehar.inputs.opening import is_live, make_transport
from edgehar.messages import Block

EXAMPLE = "edgehar calibrate /dev/ttyACM0 --wrist left"
HOLD_SECONDS = 1.5
PATIENCE_SECONDS = 30
STEADY = 0.06
"""g of standard deviation."""
NEW_POSE = 0.6
"""The cosine from the pose before must be smaller."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE")
    parser.add_argument("--seconds", type=options.at_least(0), default=4.0, help="time to get into each pose")
    options.add_reading(parser, live=True)


def _held_pose(blocks: Iterator[Block], before: np.ndarray, wait: float) -> np.ndarray:
    recent: deque[Block] = deque()
    start = None
    for block in blocks:
        start = block.t[0] if start is None else start
        recent.append(block)
        while recent[0].t[-1] < block.t[-1] - HOLD_SECONDS:
            recent.popleft()
        samples = np.concatenate([each.samples[:, :3] for each in recent])
        steady = block.t[-1] - start > wait + HOLD_SECONDS and samples.std(0).max() < STEADY
        if steady and samples.mean(0) @ before < NEW_POSE:
            return samples.mean(0)
        if block.t[-1] - start > wait + PATIENCE_SECONDS:
            break
    raise EdgeharError("the sensor never held still in a new pose. Calibrate again, and hold each pose for 2 s.")


def run(arguments: argparse.Namespace) -> None:
    if not is_live(arguments.source):
        raise EdgeharError("calibrating needs a live sensor. For a file, give --axes when you read it.")
    wrist, reading = arguments.wrist or "right", replace(options.reading(arguments), axes=None, wrist=None)
    transport, readings = make_transport(arguments.source, reading), [np.zeros(3)]
    print(f"Wear the sensor on your {wrist} wrist (--wrist changes that).", file=sys.stderr)
    with LiveSource(transport, reading, options.say) as source:
        blocks = iter(source)
        next(blocks, None)
        for number, pose in enumerate(POSES, 1):
            print(f"{number} of {len(POSES)}: {pose}, and keep still.", file=sys.stderr)
            readings.append(_held_pose(blocks, readings[-1], arguments.seconds))
    axes = axes_from_poses(readings[1:], wrist)
    print(f"--axes={axes} --wrist {wrist}")
    print(f"Saved in {save_mounting(transport.identity, axes, wrist)}, and used from now on.", file=sys.stderr)
