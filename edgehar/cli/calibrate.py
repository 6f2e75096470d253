from __future__ import annotations

import argparse
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from edgehar.cli import options
from edgehar.cli.network_options import add_network, network
from edgehar.errors import EdgeharError
from edgehar.inputs.opening import is_live, make_source
from edgehar.inputs.schema.calibration import TooFewPoses, fit_calibration, missing_directions
from edgehar.inputs.schema.mountings import POSES, axes_from_poses, save_mounting
from edgehar.inputs.source import Source
from edgehar.messages import Block

EXAMPLE = "edgehar calibrate /dev/ttyACM0 --wrist left"
HOLD_SECONDS = 1.5
PATIENCE_SECONDS, FACE_SECONDS = 30, 12
SQUARE_ON = 0.6
STEADY = 0.06
"""g of standard deviation."""
NEW_POSE = 0.6
"""The cosine from the pose before must be smaller."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE")
    parser.add_argument("--seconds", type=options.at_least(0), default=4.0, help="time to get into each pose")
    options.add_reading(parser, live=True)
    add_network(parser)


def _held_pose(blocks: Iterator[Block], before: list[np.ndarray], wait: float, patience: float) -> np.ndarray | None:
    """The mean of a steady reading that is unlike those before."""
    recent: deque[Block] = deque()
    start = None
    for block in blocks:
        start = block.t[0] if start is None else start
        recent.append(block)
        while recent[0].t[-1] < block.t[-1] - HOLD_SECONDS:
            recent.popleft()
        samples = np.concatenate([each.samples[:, :3] for each in recent])
        steady = block.t[-1] - start > wait + HOLD_SECONDS and samples.std(0).max() < STEADY
        if steady and all(_cosine(samples.mean(0), other) < NEW_POSE for other in before):
            return samples.mean(0)
        if block.t[-1] - start > wait + patience:
            break
    return None


def _cosine(one: np.ndarray, other: np.ndarray) -> float:
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-9))


def _until_silent(source: Source, blocks: Iterator[Block]) -> Iterator[Block]:
    """The mounting is already saved, so a sensor that is unplugged now is not waited for."""
    arrived = threading.Event()

    def watch() -> None:
        while arrived.wait(3):
            arrived.clear()
        source.stop()

    threading.Thread(target=watch, daemon=True).start()
    for block in blocks:
        arrived.set()
        yield block


def _gains_and_offsets(blocks: Iterator[Block], poses: list[np.ndarray]) -> str | None:
    """From further poses, in any order, for as long as the user gives them."""
    print("For gain and offset too, rest the sensor on each of its other faces. Ctrl-C skips this.", file=sys.stderr)
    with suppress(KeyboardInterrupt):
        while missing := missing_directions(np.array(poses), SQUARE_ON):
            print(f"Still to point up: {', '.join(missing)}", file=sys.stderr)
            if (pose := _held_pose(blocks, poses, 0, FACE_SECONDS)) is None:
                break
            poses.append(pose)
    try:
        return fit_calibration(np.array(poses))
    except TooFewPoses as error:
        print(f"Gain and offset are left as they were: {error}.", file=sys.stderr)
        return None


def run(arguments: argparse.Namespace) -> None:
    if not is_live(arguments.source):
        raise EdgeharError("calibrating needs a live sensor. For a file, give --axes when you read it.")
    wrist, reading = (
        arguments.wrist or "right",
        replace(options.reading(arguments), axes="x,y,z", wrist=None, calibration="1,1,1,0,0,0"),
    )
    readings: list[np.ndarray] = []
    print(f"Wear the sensor on your {wrist} wrist (--wrist changes that).", file=sys.stderr)
    with make_source(arguments.source, reading, options.say, network(arguments)) as source:
        blocks = iter(source)
        next(blocks, None)
        for number, pose in enumerate(POSES, 1):
            print(f"{number} of {len(POSES)}: {pose}, and keep still.", file=sys.stderr)
            if (held := _held_pose(blocks, readings[-1:], arguments.seconds, PATIENCE_SECONDS)) is None:
                raise EdgeharError(
                    "the sensor never held still in a new pose. Calibrate again, and hold each pose for 2 s."
                )
            readings.append(held)
        axes = axes_from_poses(readings, wrist)
        print(f"--axes={axes} --wrist {wrist}", flush=True)
        path = save_mounting(source.identity, axes, wrist)
        if found := _gains_and_offsets(_until_silent(source, blocks), readings):
            print(f"--calibration={found}")
            save_mounting(source.identity, axes, wrist, found)
    print(f"Saved in {path}, and used from now on.", file=sys.stderr)
