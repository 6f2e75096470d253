from __future__ import annotations

import argparse
import itertools
import os
import sys
from pathlib import Path

import numpy as np

from edgehar.bundle.archive import read_bundle
from edgehar.cli import options
from edgehar.cli.run import add_outputs, classify
from edgehar.common.storage import find_data
from edgehar.inputs.live.virtual import VirtualPort, synthetic_wrist, text_lines
from edgehar.inputs.recordings import wharf
from edgehar.sinks.summary import Summary

EXAMPLE = "edgehar demo --dashboard --duration 120"
ACTIVITIES = ("walk", "brush_teeth", "drink_glass", "comb_hair")
SECONDS_EACH = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--speed", type=options.at_least(0.5), default=2.0, help="times real time (default 2)")
    options.add_engine(parser)
    add_outputs(parser)


def _signal(model: Path) -> tuple[np.ndarray, str]:
    bundle = read_bundle(model)
    path = find_data(*wharf.FILE_NAMES) or Path("../shared/data/wharf.zip")
    if not path.exists() or bundle.front_end.has_rotation:
        story = "a SYNTHETIC wrist (swinging, scrubbing, at rest). For real recordings: edgehar data get wharf"
        return synthetic_wrist(30, wharf.RATE, bundle.front_end.width), story
    recordings = wharf.read_wharf(path)
    long_enough = [recording for recording in recordings if recording.seconds >= SECONDS_EACH]
    chosen = [next(recording for recording in long_enough if recording.label == label) for label in ACTIVITIES]
    seen = any(recording.digest in bundle.card.get("recording_digests", ()) for recording in chosen)
    story = f"real WHARF recordings ({', '.join(ACTIVITIES)}; {SECONDS_EACH} s each). The model was "
    story += "trained on them, so a new wearer will see more mistakes." if seen else "not trained on them."
    return np.concatenate([recording.samples[: round(SECONDS_EACH * wharf.RATE)] for recording in chosen]), story


def run(arguments: argparse.Namespace) -> None:
    samples, story = _signal(options.model_path(arguments.model))
    print(f"Replaying {story}", file=sys.stderr)
    lines = text_lines(samples)
    # The sensor sends its own clock, so the rate is found rightly at any speed.
    stamped = (b"%d," % round(n * 1e6 / wharf.RATE) + line for n, line in enumerate(itertools.cycle(lines)))
    arguments.duration = arguments.duration or len(samples) / wharf.RATE
    arguments.format = arguments.format or ("live" if os.isatty(1) else "text")
    summary = Summary()
    with VirtualPort() as port:
        arguments.sources = [port.path]
        port.play(stamped, wharf.RATE * arguments.speed, delay=0.5)
        runner = classify(arguments, summary)
    (channel,), core = runner.channels, runner.core
    latency = channel.latency
    print(
        f"\n{summary.text(channel, with_bouts=False)}\n",
        f"{latency.count} decisions, {core.precision} on {core.backend}. Latency from last byte to decision: "
        f"median {latency.quantile(0.5) * 1e3:.2f} ms, worst {latency.largest * 1e3:.2f} ms.",
        sep="\n",
        file=sys.stdout if arguments.format in ("live", "text") else sys.stderr,
    )
